//! One OPC UA session with the scheduler, and its two methods.

use std::path::{self, Path};
use std::sync::Arc;
use std::time::Duration;
use std::{env, fs};

use opcua::client::{Client, ClientBuilder, IdentityToken, Session};
use opcua::crypto::{CertificateStore, SecurityPolicy};
use opcua::types::{MessageSecurityMode, NodeId, StatusCode, TryFromVariant, Variant};
use serde_json::Value;
use tokio::{task::JoinHandle, time::timeout};

const VERSION: u32 = 1;
const PATIENCE: Duration = Duration::from_secs(5);

pub enum Trouble {
    /// Worth another try on a new connection.
    Passing(String),
    Final(String),
}

impl<E: std::error::Error> From<E> for Trouble {
    fn from(error: E) -> Self {
        Trouble::Passing(error.to_string())
    }
}

pub struct Order {
    pub number: i64,
    pub verb: String,
    pub time: i64,
    pub inputs: Vec<f64>,
    pub details: Value,
}

#[derive(Default)]
pub struct Answer {
    pub number: i64,
    pub outputs: Vec<f64>,
    pub json: String,
}

pub struct Link {
    session: Arc<Session>,
    events: JoinHandle<StatusCode>,
    namespace: u16,
}

impl Link {
    pub async fn open() -> Result<Link, Trouble> {
        let url = setting("FERMLOOP_SCHEDULER").unwrap_or("opc.tcp://127.0.0.1:4840".into());
        let builder = ClientBuilder::new()
            .application_name("rust-controller")
            .application_uri("urn:rust-controller")
            .pki_dir(env::temp_dir().join(format!("rust-controller-{}", std::process::id())))
            .max_string_length(1 << 24)
            .request_timeout(PATIENCE)
            .session_retry_limit(0);
        let (mut client, policy, mode, token) = match setting("FERMLOOP_CREDENTIALS") {
            Some(folder) => {
                let (client, token) =
                    with_credentials(builder, &path::absolute(folder)?.join("service"))?;
                (client, SecurityPolicy::Basic256Sha256, MessageSecurityMode::SignAndEncrypt, token)
            }
            None => (
                build(builder)?,
                SecurityPolicy::None,
                MessageSecurityMode::None,
                IdentityToken::Anonymous,
            ),
        };
        let endpoint = (url.as_str(), policy.to_uri(), mode);
        let (session, events) =
            timeout(PATIENCE, client.connect_to_matching_endpoint(endpoint, token)).await??;
        // A session cannot move to another connection.
        session.disable_reconnects();
        let mut link = Link { session, events: events.spawn(), namespace: 0 };
        tokio::select! {
            status = &mut link.events => return Err(Trouble::Passing(format!("no session: {}", status?))),
            connected = timeout(PATIENCE, link.session.wait_for_connection()) => connected?,
        };
        link.namespace = link.session.get_namespace_index("urn:fermloop").await?;
        Ok(link)
    }

    pub async fn join(&self, ticket: &str, kind: &str) -> Result<(), Trouble> {
        let arguments = vec![VERSION.into(), "controller".into(), ticket.into(), kind.into()];
        let [verdict, message] = self.call("Lockstep.Join", arguments).await?;
        match text(verdict).as_str() {
            "joined" => Ok(()),
            "taken" => Err(Trouble::Passing(text(message))),
            _ => Err(Trouble::Final(text(message))),
        }
    }

    pub async fn exchange(&self, ticket: &str, answer: &Answer) -> Result<Order, Trouble> {
        let Answer { number, outputs, json } = answer;
        let arguments =
            vec![ticket.into(), (*number).into(), outputs.clone().into(), json.as_str().into()];
        let [number, verb, time, inputs, details] =
            self.call("Lockstep.Exchange", arguments).await?;
        let details = text(details);
        Ok(Order {
            number: i64::try_from_variant(number)?,
            verb: text(verb),
            time: i64::try_from_variant(time)?,
            inputs: Option::<Vec<f64>>::try_from_variant(inputs)?.unwrap_or_default(),
            details: serde_json::from_str(if details.is_empty() { "{}" } else { &details })?,
        })
    }

    pub async fn close(&self) {
        let _ = timeout(Duration::from_secs(1), self.session.disconnect()).await;
    }

    async fn call<const N: usize>(
        &self,
        method: &str,
        arguments: Vec<Variant>,
    ) -> Result<[Variant; N], Trouble> {
        let node = |name: &str| NodeId::new(self.namespace, name.to_owned());
        let request = (node("Lockstep"), node(method), Some(arguments));
        let result = timeout(PATIENCE, self.session.call_one(request)).await??;
        let outputs = result.output_arguments.unwrap_or_default();
        outputs.try_into().map_err(|_| Trouble::Final(format!("{method}: {}", result.status_code)))
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.events.abort();
    }
}

pub fn setting(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn with_credentials(
    builder: ClientBuilder,
    folder: &Path,
) -> Result<(Client, IdentityToken), Trouble> {
    let certificate = folder.join("certificate.der");
    // It is written last, so the other files are there if it is.
    CertificateStore::read_cert(&certificate).map_err(Trouble::Passing)?;
    let client = build(
        builder.certificate_path(certificate).private_key_path(folder.join("private-key.pem")),
    )?;
    // async-opcua knows a trusted certificate by a file name of its own.
    let trusted = client.certificate_store().read().trusted_certs_dir();
    for file in fs::read_dir(folder.join("trusted"))? {
        let path = file?.path();
        let server = CertificateStore::read_cert(&path).map_err(Trouble::Passing)?;
        fs::copy(&path, trusted.join(CertificateStore::cert_file_name(&server)))?;
    }
    let read = |name| fs::read_to_string(folder.join(name));
    Ok((client, IdentityToken::new_user_name(read("user")?, read("password")?)))
}

fn build(builder: ClientBuilder) -> Result<Client, Trouble> {
    builder.client().map_err(|faults| Trouble::Final(faults.join(", ")))
}

fn text(variant: Variant) -> String {
    String::try_from_variant(variant).unwrap_or_default()
}
