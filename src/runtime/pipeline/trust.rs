//! Puts the workers' findings on stability and memberships together.

use super::Pipeline;
use crate::dataflow::command::Command;
use crate::dataflow::label::rounded;
use crate::model::error::{Error, Result};
use crate::model::label_list::LabelList;
use crate::model::profile::{Membership, Profile, Rating};
use crate::model::report::{Labels, Summary};
use crate::model::settings::Settings;
use crate::trust::{Common, Findings, Question, Sweep};

/// A stability is given to three decimals, which more resamples than this cannot improve on by much.
pub(crate) const MOST_RESAMPLES: usize = 10_000;

/// Communities, with all that says how far they can be trusted. See [`Pipeline::appraise`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Appraisal {
    /// The graph and these communities in numbers.
    pub summary: Summary,
    /// Every vertex, as from [`Pipeline::labels`].
    pub labels: Labels,
    /// As from [`Pipeline::profiles`], and with each group's [stability](Profile::stability).
    pub profiles: Vec<Profile>,
    pub(crate) resamples: usize,
    /// For each label, the number of its vertex, and where its memberships end.
    rows: Vec<(u32, usize)>,
    memberships: Vec<Membership>,
    /// By vertex number, with NaN for none.
    stability: Vec<f32>,
}

impl Appraisal {
    /// For each of the [`labels`](Self::labels), the share of the resamples in which the vertex stayed with its
    /// community. `None` without resamples, without a community, and in a graph without structure.
    pub fn stability(&self) -> impl ExactSizeIterator<Item = Option<f32>> {
        self.rows.iter().map(|&(vertex, _)| self.stability_of(vertex))
    }

    /// For each of the [`labels`](Self::labels), its own community, and then by falling share the others that it has
    /// significantly many edges to. A vertex without a community has none.
    pub fn memberships(&self) -> impl ExactSizeIterator<Item = &[Membership]> {
        let mut start = 0;
        self.rows.iter().map(move |&(_, end)| &self.memberships[std::mem::replace(&mut start, end)..end])
    }

    pub(crate) fn stability_of(&self, vertex: u32) -> Option<f32> {
        self.stability.get(vertex as usize).copied().filter(|share| !share.is_nan())
    }
}

impl Pipeline {
    /// Says how far the communities of the last commit can be trusted, and who is tied to several. It changes no later
    /// report.
    ///
    /// Stability comes from clustering so many `resamples` of the graph, in each of which every edge's weight is
    /// multiplied by a random draw. Each costs about twice what local moving does in a full solve. 8 tell stable
    /// communities from arbitrary ones, and 16 or more rank the vertices. With 0 there are memberships alone, in O(edges).
    ///
    /// ```
    /// let mut pipeline = ihara::Pipeline::new(ihara::Settings::default().resolution(1.0))?;
    /// // A ring has no communities, so it can be cut anywhere.
    /// let ring: Vec<[i64; 2]> = (0..400).map(|vertex| [vertex, (vertex + 1) % 400]).collect();
    /// pipeline.update_all(ihara::Batch::insert(&ring))?;
    /// assert!(pipeline.commit()?.summary.modularity > 0.85);
    ///
    /// let appraisal = pipeline.appraise(8)?;
    /// assert!(appraisal.profiles.iter().all(|profile| profile.rating != Some(ihara::Rating::Stable)));
    /// for (label, stability) in appraisal.labels.iter().zip(appraisal.stability()) {
    ///     println!("{} stayed with {:?} in {stability:?} of the resamples", label.vertex, label.community);
    /// }
    /// # Ok::<(), ihara::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `resamples` is above 10,000.
    #[doc(alias = "stability", alias = "memberships")]
    pub fn appraise(&mut self, resamples: usize) -> Result<Appraisal> {
        Ok(self.appraisals(Question { resamples, sweep: None })?.swap_remove(0))
    }

    /// Clusters the graph of the last commit afresh at each [resolution](Settings::resolution), and
    /// [appraises](Self::appraise) the result. The pipeline's own communities stay as they are.
    ///
    /// Each result is what a first commit of this graph at that resolution would give, with the same pins, levels and
    /// sizes. So its ids are unrelated to the pipeline's. The workers hold a second copy of the graph meanwhile.
    ///
    /// # Errors
    /// If a resolution is out of range, or `resamples` is above 10,000.
    pub fn sweep(&mut self, resolutions: &[f64], resamples: usize) -> Result<Vec<Appraisal>> {
        for &resolution in resolutions {
            Settings { analysis: self.analysis.at_resolution(resolution), ..Settings::default() }.check()?;
        }
        if resolutions.is_empty() {
            return Ok(Vec::new());
        }
        let sweep = Sweep { resolutions: resolutions.to_vec(), first_free_id: self.given.first_free_id };
        let mut appraisals = self.appraisals(Question { resamples, sweep: Some(sweep) })?;
        // At a given resolution the weights always count.
        appraisals.iter_mut().for_each(|appraisal| appraisal.summary.edges_alone = false);
        Ok(appraisals)
    }

    fn appraisals(&mut self, question: Question) -> Result<Vec<Appraisal>> {
        let resamples = question.resamples;
        if resamples > MOST_RESAMPLES {
            let fault = format!("the number of resamples must be at most {MOST_RESAMPLES}, not {resamples}");
            return Err(Error::Settings(fault));
        }
        let summary = self.summary()?;
        let replies = self.pool.ask(Command::Trust(question))?;
        let mut answers: Vec<_> = replies.into_iter().map(|reply| reply.trust.into_iter()).collect();
        let partitions = std::iter::from_fn(|| answers.iter_mut().map(Iterator::next).collect());
        Ok(partitions.map(|parts| self.appraisal_of(parts, &summary, resamples)).collect())
    }

    fn appraisal_of(&self, mut parts: Vec<Findings>, summary: &Summary, resamples: usize) -> Appraisal {
        let Common { stability, sizes, modularity, evidence, capped } = parts[0].common.take().unwrap_or_default();
        let (mut lists, mut counts, mut ties) = (Vec::new(), Vec::new(), Vec::new());
        for part in parts {
            lists.push(part.labels);
            counts.push(part.census);
            ties.extend(part.memberships);
        }
        // Each worker's list is in order already, and the stable sort merges such runs.
        ties.sort_by_key(|&(vertex, _)| vertex);
        let (list, mut rows, mut end) = (LabelList { names: &self.names, lists }, Vec::new(), 0);
        list.each(0..list.limit(), |vertex, _, _| {
            end += ties[end..].iter().take_while(|tie| tie.0 == vertex).count();
            rows.push((vertex, end));
        });
        let mut profiles = self.profiles_in(counts);
        for profile in &mut profiles {
            profile.stability = stability.groups.get(&profile.community).copied();
            profile.rating = profile.stability.map(Rating::of);
        }
        let (communities, modularity) = (sizes.len(), rounded(modularity));
        Appraisal {
            summary: Summary { communities, sizes, modularity, evidence, capped, ..summary.clone() },
            labels: list.labels(),
            profiles,
            resamples,
            rows,
            memberships: ties.into_iter().map(|(_, membership)| membership).collect(),
            stability: stability.vertices,
        }
    }
}
