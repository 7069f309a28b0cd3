//! The flags that say how an input is read.

use std::fmt;
use std::str::FromStr;

use encoding_rs::Encoding;

use super::fields::Separator;
use super::values::Numbers;

/// A column of a table, a key of a JSON object, or an attribute of an edge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Name(String),
    /// Counts from 1.
    Position(usize),
}

impl FromStr for Column {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().parse() {
            Ok(0) => Err("columns count from 1".into()),
            Ok(position) => Ok(Self::Position(position)),
            Err(_) if text.trim().is_empty() => Err("expected a column's name or position".into()),
            Err(_) => Ok(Self::Name(text.trim().into())),
        }
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(name) => name.fmt(f),
            Self::Position(position) => position.fmt(f),
        }
    }
}

/// The syntax of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    /// An edge on each line, with any usual separator
    #[value(alias = "edgelist")]
    Edges,
    /// Values between commas or semicolons
    Csv,
    /// Values between tabs
    Tsv,
    /// A JSON object on each line, an array of them, or a node-link document
    #[value(alias = "ndjson", alias = "json")]
    Jsonl,
    /// Matrix Market
    #[value(alias = "matrix-market")]
    Mtx,
    /// An adjacency matrix as a table, with the same names on both sides
    Matrix,
    /// Graph Modelling Language
    Gml,
    /// GraphML
    Graphml,
    /// Gephi's XML format
    Gexf,
    /// A Pajek network
    #[value(alias = "net")]
    Pajek,
    /// METIS adjacency lists
    Metis,
    /// Apache Parquet
    Parquet,
}

/// What a bad line does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum OnError {
    /// End the run with an error
    #[default]
    Stop,
    /// Leave the line out, and report it
    Skip,
}

/// Whether a table's first row names its columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Header {
    Yes,
    No,
}

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

/// The order of day and month in a date that ends with the year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
}

/// How the lengths of epochs and windows were given. It decides whether a count of a known unit becomes seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Lengths {
    #[default]
    Absent,
    /// With a unit.
    Seconds,
    /// As bare numbers, which count in the time column's own unit.
    Bare,
}

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Input")]
pub(crate) struct ReadOptions {
    /// The column of an edge's first vertex: a header name, a path such as user.id, or a position from 1
    #[arg(long, value_name = "COLUMN")]
    pub source_col: Option<Column>,
    /// The column of an edge's second vertex
    #[arg(long, value_name = "COLUMN")]
    pub target_col: Option<Column>,
    /// The column of event times: numbers or dates
    #[arg(long, value_name = "COLUMN")]
    pub time_col: Option<Column>,
    /// The column that tells insertions from deletions: +/-, add/remove, insert/delete, 1/-1 or 1/0; also set, which
    /// replaces an edge's occurrences, and clear, which takes away an edge, or without a target all edges of the source
    #[arg(long, value_name = "COLUMN")]
    pub op_col: Option<Column>,
    /// The column, JSON key or edge attribute of weights; without it, every edge weighs the same
    #[arg(long, value_name = "COLUMN")]
    pub weight_col: Option<Column>,
    /// Leave out the insertions that weigh W or less, and count them as ignored; 0 reads a table of correlations
    #[arg(long, value_name = "W", value_parser = least_weight, allow_negative_numbers = true)]
    pub min_weight: Option<f64>,
    /// The column of the rows' keys: a row replaces the earlier one with its key, and a deletion needs only the key.
    /// Repeat it for a key of several columns [default: for Debezium in a topic, the message's key]
    #[arg(long, value_name = "COLUMN")]
    pub key_col: Vec<Column>,
    /// The format [default: detected from content and name]
    #[arg(long, value_enum, ignore_case = true)]
    pub format: Option<Format>,
    /// What a bad line does
    #[arg(long, value_enum, value_name = "ACTION", default_value_t)]
    pub on_error: OnError,
    /// Whether the first row names the columns [default: detected]
    #[arg(long, value_enum)]
    pub header: Option<Header>,
    /// What separates columns: tab, space, comma, semicolon or a punctuation mark [default: detected]
    #[arg(long)]
    pub separator: Option<Separator>,
    /// The decimal mark, for numbers such as 1,234 that can be read both ways
    #[arg(long, value_enum, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// The order of day and month in dates such as 02/03/2024 [default: as the input's other dates show]
    #[arg(long, value_enum, value_name = "ORDER", ignore_case = true)]
    pub date_order: Option<DateOrder>,
    /// The text encoding, such as latin2 or shift_jis [default: detected]
    #[arg(long, value_parser = encoding)]
    pub encoding: Option<&'static Encoding>,
    /// Name the vertices of GML, GraphML, GEXF and Pajek files by their ids, even where they have labels
    #[arg(long)]
    pub keep_ids: bool,
    #[arg(skip)]
    pub lengths: Lengths,
    /// Whether the input is a request's body, which is seldom a table without rows.
    #[arg(skip)]
    pub is_body: bool,
}

impl ReadOptions {
    /// For the formats that write decimals with a point by their own rules.
    pub(super) fn numbers(&self) -> Numbers {
        Numbers { named: None, in_doubt: self.decimal, signed: self.min_weight.is_some() }
    }

    /// For a table. Spreadsheets separate with semicolons where the comma is the decimal mark.
    pub(super) fn numbers_between(&self, separator: Separator) -> Numbers {
        let in_doubt = (separator == Separator::SEMICOLON).then_some(Decimal::Comma);
        Numbers { named: self.decimal, in_doubt, ..self.numbers() }
    }

    /// A warning if there are no weights for `--min-weight` to look at.
    pub(super) fn idle_min_weight(&self) -> Option<&'static str> {
        let warning = "--min-weight leaves nothing out, since no weights are read; name them with --weight-col";
        (self.min_weight.is_some() && self.weight_col.is_none()).then_some(warning)
    }

    /// The columns that are asked for by name.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        let columns = [&self.source_col, &self.target_col, &self.time_col, &self.op_col, &self.weight_col];
        columns.into_iter().flatten().chain(&self.key_col).filter_map(|column| match column {
            Column::Name(name) => Some(name.as_str()),
            Column::Position(_) => None,
        })
    }
}

fn least_weight(text: &str) -> Result<f64, &'static str> {
    let weight = text.parse().ok().filter(|weight: &f64| weight.is_finite() && *weight >= 0.0);
    weight.ok_or("expected a number from 0 up, since every edge weighs more than 0")
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a name such as utf-8, utf-16le, windows-1250, latin2, macintosh, gbk or shift_jis")
}
