//! Shows a run to a person: the terminal, the live page and the report.
