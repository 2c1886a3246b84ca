//! Usage: rust-plc PORT PKI_FOLDER [PASSWORD]
//!
//! Level follows 2 * Valve with a lag of 0.5 s. With a password, the server takes only an
//! encrypted session of the user "engineer", from a certificate in PKI_FOLDER/trusted.
//! Like a small PLC it takes few nodes per call, and grants short sessions and channel tokens.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use opcua::server::address_space::VariableBuilder;
use opcua::server::diagnostics::NamespaceMetadata;
use opcua::server::node_manager::memory::{simple_node_manager, SimpleNodeManager};
use opcua::server::{ServerBuilder, ServerEndpoint, ServerUserToken, ANONYMOUS_USER_TOKEN_ID};
use opcua::types::{DataTypeId, DataValue, NodeId, ObjectId, StatusCode, Variant};

const NAMESPACE: &str = "urn:example:rust-plc";
const GAIN: f32 = 2.0;
const LAG_SECONDS: f32 = 0.5;

struct Process {
    level: f32,
    /// In thousandths.
    valve: i16,
    time: Instant,
}

impl Process {
    fn advance(&mut self) {
        let now = Instant::now();
        let target = GAIN * f32::from(self.valve) / 1000.0;
        let left = (-(now - self.time).as_secs_f32() / LAG_SECONDS).exp();
        self.level = target + (self.level - target) * left;
        self.time = now;
    }
}

#[tokio::main]
async fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let mut builder = ServerBuilder::new()
        .application_name("rust-plc")
        .application_uri("urn:example:rust-plc:server")
        .host("127.0.0.1")
        .port(arguments[1].parse().unwrap())
        .pki_dir(&arguments[2])
        .create_sample_keypair(true)
        .discovery_urls(vec!["/".into()])
        .max_session_timeout_ms(5000)
        .max_secure_channel_token_lifetime_ms(4000)
        .with_node_manager(simple_node_manager(
            NamespaceMetadata {
                namespace_uri: NAMESPACE.into(),
                ..Default::default()
            },
            "plc",
        ));
    builder.limits_mut().operational.max_nodes_per_read = 3;
    builder = match arguments.get(3) {
        Some(password) => builder
            .add_user_token("engineer", ServerUserToken::user_pass("engineer", password))
            .add_endpoint(
                "encrypted",
                ServerEndpoint::new_basic256sha256_sign_encrypt("/", &["engineer".into()]),
            ),
        None => builder.add_endpoint(
            "plain",
            ServerEndpoint::new_none("/", &[ANONYMOUS_USER_TOKEN_ID.into()]),
        ),
    };
    let (server, handle) = builder.build().unwrap();

    let manager = handle
        .node_managers()
        .get_of_type::<SimpleNodeManager>()
        .unwrap();
    let index = handle.get_namespace_index(NAMESPACE).unwrap();
    let add = |name: &str, kind: DataTypeId, value: Variant, writable: bool| {
        let id = NodeId::new(index, format!("MAIN.{name}"));
        let mut variable = VariableBuilder::new(&id, name, name)
            .data_type(kind)
            .value(value)
            .organized_by(ObjectId::ObjectsFolder);
        if writable {
            variable = variable.writable();
        }
        variable.insert(&mut *manager.address_space().write());
        id
    };
    let level = add("Level", DataTypeId::Float, 0f32.into(), false);
    let valve = add("Valve", DataTypeId::Int16, 0i16.into(), true);
    let alive = add("Alive", DataTypeId::Byte, 0u8.into(), false);
    add("RemoteAlive", DataTypeId::UInt16, 0u16.into(), true);

    let process = Arc::new(Mutex::new(Process {
        level: 0.2,
        valve: 100,
        time: Instant::now(),
    }));
    let (shared, callbacks) = (process.clone(), manager.inner());
    callbacks.add_read_callback(level, move |_, _, _| {
        let mut process = shared.lock().unwrap();
        process.advance();
        Ok(DataValue::new_now(process.level))
    });
    let shared = process.clone();
    callbacks.add_read_callback(valve.clone(), move |_, _, _| {
        Ok(DataValue::new_now(shared.lock().unwrap().valve))
    });
    callbacks.add_write_callback(valve, move |data, _| {
        if data.status.is_some() || data.source_timestamp.is_some() {
            return StatusCode::BadWriteNotSupported;
        }
        let Some(Variant::Int16(value)) = data.value else {
            return StatusCode::BadTypeMismatch;
        };
        let mut process = process.lock().unwrap();
        process.advance();
        process.valve = value;
        StatusCode::Good
    });
    let (started, cycle) = (Instant::now(), Duration::from_millis(50));
    callbacks.add_read_callback(alive, move |_, _, _| {
        let cycles = started.elapsed().as_millis() / cycle.as_millis();
        Ok(DataValue::new_now(cycles as u8))
    });

    server.run().await.unwrap();
}
