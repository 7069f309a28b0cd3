//! The settings in words, as checkpoints hold them and as a cluster's processes compare them.

use super::settings::{Analysis, Method, Operator, Settings, or_none};

/// The start of the term for weights that decay. The half-life follows.
const HALVING: &str = "halving every ";

impl Analysis {
    /// Each setting by name, so that a disagreement can be put in words. Checkpoints hold these very words.
    pub fn terms(&self) -> Vec<(String, String)> {
        let weights = match self.half_life {
            Some(half_life) => format!("{HALVING}{half_life}"),
            None => if self.weighted { "on" } else { "off" }.to_owned(),
        };
        let terms = [
            ("groups", self.groups.map_or("auto".to_owned(), |groups| groups.to_string())),
            ("max-groups", or_none(self.max_groups)),
            ("method", format!("{:?}", self.method)),
            ("operator", format!("{:?}", self.operator)),
            ("tolerance", self.tolerance.to_string()),
            ("seed", self.seed.to_string()),
            ("weights", weights),
            ("window", or_none(self.window)),
            ("levels", if self.levels { "on" } else { "off" }.to_owned()),
            ("max-size", or_none(self.max_size)),
            ("resolution", or_none(self.resolution)),
            ("min-size", or_none(self.min_size)),
            ("islands", if self.islands { "on" } else { "off" }.to_owned()),
            ("alert-size", self.alert_size.to_string()),
            ("alert-after", self.alert_after.to_string()),
        ];
        // Version 0.5.0 counted repeats without a term for it, so a checkpoint that lacks this one may be of either kind.
        let counts = self.count_repeats.then(|| ("count-repeats", "on".to_owned()));
        terms.into_iter().chain(counts).map(|(name, value)| (name.to_owned(), value)).collect()
    }

    /// The settings that have these [`terms`](Self::terms), with the defaults for any that are missing.
    pub fn from_terms(terms: &[(String, String)]) -> Self {
        fn value<T: std::str::FromStr>(terms: &[(String, String)], name: &str) -> Option<T> {
            terms.iter().find(|term| term.0 == name)?.1.parse().ok()
        }
        let is = |name: &str, word: String| value(terms, name) == Some(word);
        let operators = [
            Operator::BetheHessian,
            Operator::Adjacency,
            Operator::Modularity,
            Operator::Laplacian,
            Operator::RandomWalk,
        ];
        let default = Settings::default().analysis;
        let half_life = value(terms, "weights").and_then(|weights: String| weights.strip_prefix(HALVING)?.parse().ok());
        Self {
            groups: value(terms, "groups"),
            max_groups: value(terms, "max-groups"),
            levels: is("levels", "on".into()),
            max_size: value(terms, "max-size"),
            min_size: value(terms, "min-size"),
            islands: is("islands", "on".into()),
            resolution: value(terms, "resolution"),
            method: if is("method", format!("{:?}", Method::Spectral)) { Method::Spectral } else { default.method },
            operator: operators
                .into_iter()
                .find(|operator| is("operator", format!("{operator:?}")))
                .unwrap_or_default(),
            tolerance: value(terms, "tolerance").unwrap_or(default.tolerance),
            seed: value(terms, "seed").unwrap_or(default.seed),
            weighted: is("weights", "on".into()) || half_life.is_some(),
            count_repeats: is("count-repeats", "on".into()),
            window: value(terms, "window"),
            half_life,
            alert_size: value(terms, "alert-size").unwrap_or(default.alert_size),
            alert_after: value(terms, "alert-after").unwrap_or(default.alert_after),
            tuning: default.tuning,
        }
    }
}
