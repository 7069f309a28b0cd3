//! Asks a schema registry for the schema that a message names, by Confluent's REST interface.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;
use ureq::Agent;
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};

use super::Options;
use super::client::REQUEST_TIMEOUT;
use super::settings::Settings;
use crate::io::input::avro::Schema;
use crate::model::error::{Error, Result};

/// The pause between two tries.
const PAUSE: Duration = Duration::from_millis(500);
/// The other schemas that one may use. That also ends a loop among them.
const MOST_REFERENCES: usize = 100;

/// What a schema id stands for.
pub(super) enum Registered {
    Avro(Schema),
    Json,
    Protobuf,
    /// Nothing, or nothing that can be used, for this reason.
    Unusable(String),
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Answer {
    schema: String,
    /// Absent for Avro.
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize, PartialEq)]
struct Reference {
    subject: String,
    version: i64,
}

pub(super) struct Registry {
    agent: Agent,
    address: String,
    authorization: Option<String>,
    patience: Duration,
    stop: Arc<AtomicBool>,
}

impl Registry {
    /// The registry that the flag or the settings name, if any. Nothing is asked until a message needs it.
    pub fn named(options: &Options, settings: &Settings) -> Result<Option<Self>> {
        let Some(address) = options.registry.as_deref().or(settings.registry_address()) else { return Ok(None) };
        // The address is not quoted back, since it may hold a password.
        if address.contains('@') {
            let advice = "put basic.auth.user.info=USER:PASSWORD in --kafka-config";
            return Err(Error::Settings(format!("a schema registry's address takes no user or password; {advice}")));
        } else if !address.starts_with("http://") && !address.starts_with("https://") || address.contains(',') {
            return Err(Error::Settings(
                "a schema registry has one address, which starts with http:// or https://".into(),
            ));
        }
        let tls = TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(RootCerts::PlatformVerifier).build();
        Ok(Some(Self {
            agent: Agent::config_builder().tls_config(tls).timeout_global(Some(REQUEST_TIMEOUT)).build().new_agent(),
            address: address.trim_end_matches('/').to_owned(),
            authorization: settings.registry_login().map(|login| format!("Basic {}", BASE64_STANDARD.encode(login))),
            patience: options.patience,
            stop: Arc::clone(&options.stop),
        }))
    }

    /// An error is the registry's fault and not the message's, so no `--on-error skip` may pass over it.
    pub fn look_up(&self, id: u32, warn: &dyn Fn(&str)) -> Result<Registered> {
        let Some(answer) = self.ask(&format!("schemas/ids/{id}"), warn)? else {
            return Ok(Registered::Unusable(format!("{} has no schema with the id {id}", self.address)));
        };
        Ok(match answer.schema_type.as_deref() {
            Some("JSON") => Registered::Json,
            Some("PROTOBUF") => Registered::Protobuf,
            _ => {
                let mut others = Vec::new();
                self.gather(answer.references, &mut Vec::new(), &mut others, warn)?;
                Schema::parse_after(&others, &answer.schema).map_or_else(Registered::Unusable, Registered::Avro)
            }
        })
    }

    /// Fetches the schemas that are referred to, each after those that it uses itself.
    fn gather(
        &self,
        references: Option<Vec<Reference>>,
        seen: &mut Vec<Reference>,
        schemas: &mut Vec<String>,
        warn: &dyn Fn(&str),
    ) -> Result<()> {
        for reference in references.into_iter().flatten() {
            if seen.contains(&reference) || seen.len() == MOST_REFERENCES {
                continue;
            }
            let subject: String = reference.subject.bytes().map(escape).collect();
            let path = format!("subjects/{subject}/versions/{}", reference.version);
            seen.push(reference);
            if let Some(answer) = self.ask(&path, warn)? {
                self.gather(answer.references, seen, schemas, warn)?;
                schemas.push(answer.schema);
            }
        }
        Ok(())
    }

    /// Asks until there is an answer or `--connect-timeout` is over. `None` if the registry has no such schema.
    fn ask(&self, path: &str, warn: &dyn Fn(&str)) -> Result<Option<Answer>> {
        let (start, mut has_warned) = (Instant::now(), false);
        let fault = |cause: String| Error::input(format!("the schema registry {}", self.address), cause);
        loop {
            let request = self.agent.get(format!("{}/{path}", self.address));
            let request =
                self.authorization.iter().fold(request, |request, login| request.header("Authorization", login));
            let cause = match request.call().and_then(|mut response| response.body_mut().read_to_vec()) {
                Ok(body) => {
                    let answer = serde_json::from_slice(&body);
                    return answer.map(Some).map_err(|_| fault(format!("its answer to /{path} is not a schema")));
                }
                Err(ureq::Error::StatusCode(404)) => return Ok(None),
                Err(ureq::Error::StatusCode(status @ (401 | 403))) => {
                    return Err(fault(format!("it refuses the login, with status {status}"))
                        .with_help("put basic.auth.user.info=USER:PASSWORD in --kafka-config"));
                }
                Err(error) => error.to_string(),
            };
            if start.elapsed() >= self.patience || self.stop.load(Ordering::Relaxed) {
                return Err(fault(format!("no answer within {:?}: {cause}", self.patience)));
            } else if !std::mem::replace(&mut has_warned, true) {
                warn(&format!("waiting for the schema registry {}: {cause}", self.address));
            }
            std::thread::sleep(PAUSE);
        }
    }
}

/// A byte as it stands in a URL's path.
fn escape(byte: u8) -> String {
    if byte.is_ascii_alphanumeric() || b"-._".contains(&byte) {
        char::from(byte).into()
    } else {
        format!("%{byte:02X}")
    }
}
