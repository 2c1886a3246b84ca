//! A controller for fermloop on the async-opcua stack. docs/reference/protocol.md is all that it relies on.

mod link;
mod pi;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use serde_json::{json, Value};
use tokio::signal::unix::{signal, SignalKind};

use link::{Answer, Link, Order, Trouble};
use pi::Pi;

/// What outlives a connection.
#[derive(Default)]
struct Seat {
    ticket: String,
    joined: bool,
    answer: Answer,
    law: Option<Pi>,
}

impl Seat {
    fn new() -> Self {
        let ticket = opcua::types::Guid::new().to_string();
        Seat { ticket, ..Seat::default() }
    }

    /// Answers orders until told to stop.
    async fn work(&mut self, heard: &mut Instant) -> Result<(), Trouble> {
        let link = Link::open().await?;
        loop {
            if !self.joined {
                link.join(&self.ticket, pi::KIND).await?;
                self.joined = true;
                eprintln!("joined as the controller");
            }
            let order = link.exchange(&self.ticket, &self.answer).await?;
            *heard = Instant::now();
            match order.verb.as_str() {
                "wait" => {}
                "join" => *self = Seat::new(),
                "stop" => {
                    eprintln!("{}", order.details["message"].as_str().unwrap_or(""));
                    link.close().await;
                    return Ok(());
                }
                _ => {
                    let (outputs, json) = self.obey(&order).unwrap_or_else(|no| (vec![], no));
                    self.answer = Answer { number: order.number, outputs, json: json.to_string() };
                }
            }
        }
    }

    /// The outputs and the JSON answer, or else a refusal or a failure.
    fn obey(&mut self, order: &Order) -> Result<(Vec<f64>, Value), Value> {
        if order.verb == "setup" {
            return Ok((vec![], self.law.insert(Pi::new(&order.details)?).interface()));
        }
        let law = self.law.as_mut().ok_or(json!({"failure": "no setup came"}))?;
        match order.verb.as_str() {
            "step" => return Ok((law.step(order.time, &order.inputs, &order.details)?, json!({}))),
            "save" => return Ok((vec![], json!({"state": law}))),
            "check" => law.clone().change(&order.details)?,
            "restore" => {
                *law = serde_json::from_value(order.details["state"].clone())
                    .map_err(|error| json!({"failure": format!("a foreign state: {error}")}))?
            }
            verb => return Err(json!({"failure": format!("unknown order '{verb}'")})),
        }
        Ok((vec![], json!({})))
    }
}

async fn serve() -> Result<(), String> {
    let seconds = link::setting("FERMLOOP_DEADLINE").and_then(|text| text.parse().ok());
    let deadline: f64 = seconds.unwrap_or(30.0);
    let (mut seat, mut heard) = (Seat::new(), Instant::now());
    loop {
        match seat.work(&mut heard).await {
            Ok(()) => return Ok(()),
            Err(Trouble::Final(why)) => return Err(why),
            Err(Trouble::Passing(why)) if heard.elapsed().as_secs_f64() > deadline => {
                return Err(format!("gave up after {deadline} s: {why}"))
            }
            Err(Trouble::Passing(_)) => tokio::time::sleep(Duration::from_millis(200)).await,
        }
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    // A container's first process gets no default handler.
    let mut terminate = signal(SignalKind::terminate()).expect("a signal handler");
    let outcome = tokio::select! {
        outcome = serve() => outcome,
        _ = terminate.recv() => Ok(()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(why) => {
            eprintln!("error: {why}");
            ExitCode::FAILURE
        }
    }
}
