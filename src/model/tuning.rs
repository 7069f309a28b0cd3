//! What tests and benchmarks may change of the method. Users cannot.

/// The three numbers of edges at which the method changes. Tests lower them, so that small graphs take the paths of
/// large ones.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Up to here a solve takes a few milliseconds and first-order updates are poor, so every epoch is a solve.
    pub small: u64,
    /// Beyond here a sweep costs more than an exchange between workers. Work is then divided, blocks have 16-bit
    /// entries, and a spectrum can no longer look like a block model's by accident.
    pub large: u64,
    /// Beyond here the last digits of a partition's quality would take most of a run, so iterations end sooner.
    pub huge: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { small: 2000, large: 50_000, huge: 1 << 18 }
    }
}

/// A part of the choice that only some kinds of graph need. `benches/ablation.rs` measures what is lost without each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Special {
    /// The block model that is left once cliques and giant hubs are taken out.
    WithoutCores,
    /// The sparsest group, divided by its own spectrum.
    HiddenBySpectrum,
    /// The sparsest group, divided by degree.
    HiddenByDegree,
    /// Belief propagation from the groups of local moving.
    Polish,
    /// The candidates of a weighted graph's edges alone.
    EdgesAlone,
    /// The saving on a weighted graph's backbone.
    Backbone,
    /// Separate cliques count as structure.
    Cliques,
    /// The two sides of a bipartite graph are no communities.
    Bipartite,
    /// Local moving again, at the resolution that its result implies.
    SecondSearch,
    /// Merges that raise the saving.
    MergeWhileSaving,
}

/// The default is the product.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    /// Where the method changes with the size of the graph.
    pub limits: Limits,
    /// The part to leave out.
    pub without: Option<Special>,
}

impl Tuning {
    pub(crate) fn uses(&self, special: Special) -> bool {
        self.without != Some(special)
    }
}
