//! A PI law, with the modes, limits and conduct on bad data that the protocol asks for.

use serde::{Deserialize, Serialize};
use serde_json::{json, Map, Value};

pub const KIND: &str = "rust-pi";
const HOUR: f64 = 3.6e9;
const MANUAL: f64 = 0.0;
const AUTO: f64 = 1.0;
const HOLD: f64 = 2.0;
const FALLBACK: f64 = 3.0;

#[derive(Clone, Deserialize, Serialize)]
struct Setup {
    name: String,
    kind: String,
    parameters: Map<String, Value>,
    measure: String,
    initial: f64,
    low: Option<f64>,
    high: Option<f64>,
    rate_limit: Option<f64>,
    hold: i64,
    fallback: Option<f64>,
}

/// All of it is the saved state.
#[derive(Clone, Deserialize, Serialize)]
pub struct Pi {
    setup: Setup,
    kp: f64,
    ki: f64,
    output: f64,
    /// None until it has been aligned with the output in force.
    integral: Option<f64>,
    manual: Option<f64>,
    time: Option<i64>,
    bad_since: Option<i64>,
}

impl Pi {
    pub fn new(details: &Value) -> Result<Pi, Value> {
        let setup =
            Setup::deserialize(details).map_err(|error| json!({"failure": error.to_string()}))?;
        let refusal =
            |key: &str, why: &str| json!({"refusal": why, "key": ["controllers", setup.name, key]});
        if setup.kind != KIND {
            return Err(refusal("kind", "this controller has only the law 'rust-pi'"));
        }
        let mut pi = Pi {
            setup: setup.clone(),
            kp: 0.0,
            ki: 0.0,
            output: setup.initial,
            integral: None,
            manual: None,
            time: None,
            bad_since: None,
        };
        for name in setup.parameters.keys().map(String::as_str).chain(["kp", "ki"]) {
            pi.tune(name, &Value::Null).map_err(|why| refusal(name, why))?;
        }
        Ok(pi)
    }

    pub fn interface(&self) -> Value {
        json!({
            "inputs": ["setpoint", self.setup.measure],
            "outputs": [{"name": "controller.output"}, {"name": "controller.mode"}],
            "about": {"parameters": {"kp": self.kp, "ki": self.ki}, "language": "Rust"},
        })
    }

    pub fn change(&mut self, changes: &Value) -> Result<(), Value> {
        for (target, value) in changes.as_object().into_iter().flatten() {
            match target.trim_start_matches("controller.") {
                "output" => {}
                "mode" if value == "auto" => self.manual = None,
                "mode" => {
                    self.manual = Some(changes["controller.output"].as_f64().unwrap_or(self.output))
                }
                name => self.tune(name, value).map_err(|why| json!({"refusal": why}))?,
            }
        }
        Ok(())
    }

    pub fn step(&mut self, time: i64, inputs: &[f64], changes: &Value) -> Result<Vec<f64>, Value> {
        self.change(changes).map_err(|no| json!({"failure": no["refusal"]}))?;
        let dt = self.time.replace(time).map_or(0.0, |last| (time - last) as f64 / HOUR);
        let (low, high) = self.reach(dt);
        let error = inputs[0] - inputs[1];
        self.bad_since = if error.is_finite() { None } else { self.bad_since.or(Some(time)) };
        let integral = self.integral.take();
        let (mode, output) = match (self.manual, self.bad_since, self.setup.fallback) {
            (Some(output), _, _) => (MANUAL, output),
            (_, Some(since), Some(fallback)) if time - since >= self.setup.hold => {
                (FALLBACK, fallback)
            }
            (_, Some(_), _) => (HOLD, self.output),
            _ => (AUTO, self.control(integral, error, dt, low, high)),
        };
        self.output = output.clamp(low, high);
        Ok(vec![self.output, mode])
    }

    fn control(&mut self, integral: Option<f64>, error: f64, dt: f64, low: f64, high: f64) -> f64 {
        let Some(integral) = integral else {
            self.integral = Some(self.output - self.kp * error);
            return self.output;
        };
        let output = self.kp * error + integral;
        // The integral never pushes the output into a limit.
        let change =
            (self.ki * error * dt).clamp((low - output).min(0.0), (high - output).max(0.0));
        self.integral = Some(integral + change);
        output + change
    }

    /// What the output can reach in this step.
    fn reach(&self, dt: f64) -> (f64, f64) {
        let low = self.setup.low.unwrap_or(f64::NEG_INFINITY);
        let high = self.setup.high.unwrap_or(f64::INFINITY);
        let most = self.setup.rate_limit.map_or(f64::INFINITY, |rate| rate * dt);
        ((self.output - most).clamp(low, high), (self.output + most).clamp(low, high))
    }

    /// Null stands for the setup's value, or else the default.
    fn tune(&mut self, name: &str, value: &Value) -> Result<(), &'static str> {
        let (gain, default) = match name {
            "kp" => (&mut self.kp, 0.46),
            "ki" => (&mut self.ki, 188.0),
            _ => return Err("rust-pi has only the parameters kp and ki"),
        };
        let given = if value.is_null() { self.setup.parameters.get(name) } else { Some(value) };
        *gain = given.map_or(Some(default), Value::as_f64).ok_or("is no number")?;
        self.integral = None;
        Ok(())
    }
}
