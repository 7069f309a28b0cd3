//! The user's librdkafka settings. Any part of one may be a password, so no message quotes a value, or a key that
//! librdkafka does not know from a file.

use rdkafka::ClientConfig;
use rdkafka::error::KafkaError;
use rdkafka::types::RDKafkaConfRes;

use super::{Options, Topic};
use crate::model::error::{Error, Result};

/// The two names of the setting that an address's `HOST:PORT` gives.
const BROKERS: [&str; 2] = ["bootstrap.servers", "metadata.broker.list"];

/// The names that Confluent's clients give the settings for a schema registry, which are not librdkafka's.
const REGISTRY_ADDRESS: [&str; 1] = ["schema.registry.url"];
const REGISTRY_LOGIN: [&str; 2] = ["basic.auth.user.info", "schema.registry.basic.auth.user.info"];
const REGISTRY_SCHEME: [&str; 2] = ["basic.auth.credentials.source", "schema.registry.basic.auth.credentials.source"];

#[derive(Clone)]
pub(in crate::io) struct Setting {
    key: String,
    value: String,
    /// `FILE:LINE`, or `None` for a flag.
    place: Option<String>,
}

impl Setting {
    fn parse(text: &str, place: Option<String>) -> Option<Self> {
        let (key, value) = text.split_once('=').map(|(key, value)| (key.trim(), value.trim()))?;
        let is_key = !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
        (is_key && !value.contains('\0')).then(|| Self { key: key.into(), value: value.into(), place })
    }

    /// The name without the prefix that a topic's settings may have.
    fn name(&self) -> &str {
        self.key.strip_prefix("topic.").unwrap_or(&self.key)
    }

    fn is_for_client(&self) -> bool {
        !REGISTRY_ADDRESS.iter().chain(&REGISTRY_LOGIN).chain(&REGISTRY_SCHEME).any(|key| *key == self.key)
    }

    fn origin(&self) -> &str {
        self.place.as_deref().unwrap_or("--kafka-option")
    }

    /// Asks librdkafka about this setting alone, so that a refusal can be traced to its line.
    fn check(&self) -> Result<()> {
        let cause = match ClientConfig::new().set(&self.key, &self.value).create_native_config() {
            Ok(_) => return Ok(()),
            Err(KafkaError::ClientConfig(RDKafkaConfRes::RD_KAFKA_CONF_UNKNOWN, ..)) if self.place.is_some() => {
                "librdkafka has no such setting".to_owned()
            }
            Err(KafkaError::ClientConfig(RDKafkaConfRes::RD_KAFKA_CONF_UNKNOWN, ..)) => {
                format!("librdkafka has no setting {}", self.key)
            }
            Err(_) if self.key == "sasl.jaas.config" => {
                "sasl.jaas.config is Java's; give sasl.username and sasl.password".into()
            }
            Err(_) => format!("this build of librdkafka does not take that value for {}", self.key),
        };
        Err(Error::Settings(format!("{}: {cause}", self.origin())))
    }
}

/// The settings in the text of a file.
pub(in crate::io) fn parse_file(name: &str, bytes: &[u8]) -> Result<Vec<Setting>> {
    let (text, _, malformed) = encoding_rs::UTF_8.decode(bytes);
    let lines = text.lines().flat_map(|line| line.split('\r')).map(str::trim).zip(1..);
    let setting = |(line, number): (&str, u64)| {
        let place = format!("{name}:{number}");
        if malformed && line.contains('\u{fffd}') {
            return Err(Error::input(place, "the line is not UTF-8"));
        }
        Setting::parse(line, Some(place.clone())).ok_or_else(|| Error::input(place, "expected KEY=VALUE"))
    };
    lines.filter(|(line, _)| !line.is_empty() && !line.starts_with(['#', '!'])).map(setting).collect()
}

/// Those of the file, then those of the flags.
#[derive(Clone)]
pub(super) struct Settings(Vec<Setting>);

impl Settings {
    pub fn read(options: &Options) -> Result<Self> {
        let mut settings = Vec::new();
        if let Some(path) = &options.file {
            let bytes = std::fs::read(path).map_err(|error| Error::io(path.display(), error))?;
            settings = parse_file(&path.display().to_string(), &bytes)?;
        }
        for text in &options.settings {
            settings.push(
                Setting::parse(text, None).ok_or_else(|| Error::Settings("--kafka-option takes KEY=VALUE".into()))?,
            );
        }
        settings.iter().filter(|setting| setting.is_for_client()).try_for_each(Setting::check)?;
        Ok(Self(settings))
    }

    fn last_of(&self, keys: &[&str]) -> Option<&str> {
        self.0.iter().rfind(|setting| keys.contains(&&*setting.key)).map(|setting| setting.value.as_str())
    }

    pub fn registry_address(&self) -> Option<&str> {
        self.last_of(&REGISTRY_ADDRESS)
    }

    /// `USER:PASSWORD`.
    pub fn registry_login(&self) -> Option<&str> {
        self.last_of(&REGISTRY_LOGIN)
    }

    /// Whether the user has chosen to go on past messages that are lost. A file cannot say so, since it is often
    /// shared with programs for which that does no harm.
    pub fn accepts_gaps(&self) -> bool {
        let last = self.0.iter().rfind(|setting| setting.name() == "auto.offset.reset" && setting.place.is_none());
        last.is_some_and(|setting| {
            ["earliest", "smallest", "beginning"].iter().any(|word| setting.value.eq_ignore_ascii_case(word))
        })
    }

    /// The defaults, under the user's settings, under the address and the `fixed` settings. A setting that loses draws
    /// a warning.
    pub fn config(
        &self,
        topic: &Topic,
        defaults: &[(&str, &str)],
        fixed: &[(&str, &str)],
        warn: impl Fn(&str),
    ) -> ClientConfig {
        let mut config = ClientConfig::new();
        let shared = [("client.id", "ihara"), ("reconnect.backoff.max.ms", "2000"), (BROKERS[0], &topic.brokers)];
        shared.iter().chain(defaults).chain(fixed).for_each(|(key, value)| _ = config.set(*key, *value));
        for setting in self.0.iter().filter(|setting| setting.is_for_client()) {
            let (kept, reason) = match fixed.iter().find(|(key, _)| *key == setting.name()) {
                Some((_, value)) => (*value, "ihara keeps it at"),
                None if BROKERS.contains(&&*setting.key) => (&*topic.brokers, "the address names"),
                None => {
                    config.set(&setting.key, &setting.value);
                    continue;
                }
            };
            // The reader itself goes on past a gap, where the user has chosen that.
            let is_honoured = setting.name() == "auto.offset.reset" && setting.place.is_none() && self.accepts_gaps();
            if setting.value != kept && !is_honoured {
                warn(&format!(
                    "warning: {topic}: {} in {} is ignored, since {reason} {kept}",
                    setting.key,
                    setting.origin()
                ));
            }
        }
        config
    }

    /// Takes out of librdkafka's words any value that is secret, or that looks like two settings on one line.
    pub fn redact(&self, message: &str) -> String {
        let is_secret = |setting: &&Setting| {
            setting.value.contains('=')
                || ["password", "secret", "pem", "passphrase", "user.info"]
                    .iter()
                    .any(|word| setting.key.contains(word))
        };
        let secrets = self.0.iter().filter(|setting| !setting.value.is_empty()).filter(is_secret);
        secrets.fold(message.to_owned(), |message, setting| message.replace(&setting.value, "(hidden)"))
    }
}
