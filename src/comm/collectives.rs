//! The calls that all workers make together. Whatever is the same on every worker, a process works out and holds once.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::communicator::Communicator;
use super::message::Payload;
use crate::linalg::exact::Exact;
use crate::model::codec::{decode, encode};

/// Within a process. Any one of the siblings may be the one whose closure runs, so it must read nothing that only one of
/// them knows. The others help with what it [shares out](super::stealing). A result should be cheap to clone.
impl Communicator {
    /// What `work` makes of the siblings' parts, which come in their order.
    pub async fn combine<P: Send + 'static, R: Clone + Send + 'static>(
        &self,
        part: P,
        work: impl FnOnce(Vec<P>) -> R,
    ) -> R {
        self.deal(part, |parts| vec![work(parts); self.threads()]).await
    }

    /// Works out what all siblings would.
    pub async fn once<R: Send + Sync + 'static>(&self, work: impl FnOnce() -> R) -> Arc<R> {
        self.combine((), |_| Arc::new(work())).await
    }

    /// Changes what the siblings share behind pointers. They all let go meanwhile, so [`Arc::make_mut`] copies nothing.
    pub async fn edit<V: Clone + Default + Send + 'static, R: Clone + Send + 'static>(
        &self,
        value: &mut V,
        change: impl Fn(&mut V) -> R,
    ) -> R {
        let work = |all: Vec<V>| {
            let mut value = all.into_iter().next().unwrap_or_default();
            let result = change(&mut value);
            (value, result)
        };
        let result;
        (*value, result) = self.combine(std::mem::take(value), work).await;
        result
    }

    /// What the lead's `work` gives, which may talk to the other [leads](Self::leads).
    pub async fn lead<R: Clone + Send + 'static>(&self, work: impl AsyncFnOnce() -> R) -> R {
        let result = if self.place() == 0 { Some(work().await) } else { None };
        self.combine(result, |mut all| all.swap_remove(0).expect("the lead has a result")).await
    }

    /// The same with the siblings' parts.
    pub async fn lead_with<P: Send + 'static, R: Clone + Send + 'static>(
        &self,
        part: P,
        work: impl AsyncFnOnce(Vec<P>) -> R,
    ) -> R {
        let parts = self.deal(part, |parts| self.for_lead(parts)).await;
        self.lead(async || work(parts).await).await
    }

    fn for_lead<P>(&self, parts: Vec<P>) -> Vec<Vec<P>> {
        std::iter::once(parts).chain(std::iter::repeat_with(Vec::new)).take(self.threads()).collect()
    }

    /// Takes what this worker has from [`across`](Self::across), and gives what all siblings have, by worker.
    pub async fn pass_round<T: Payload>(&self, pieces: Vec<Arc<T>>) -> Vec<Arc<T>> {
        let by_worker = |all: Vec<Vec<Arc<T>>>| {
            let piece = |worker: usize| Arc::clone(&all[worker % all.len()][worker / all.len()]);
            (0..self.count()).map(piece).collect()
        };
        self.combine(pieces, by_worker).await
    }
}

/// Among all workers.
impl Communicator {
    fn far_workers(&self) -> impl Iterator<Item = usize> {
        (0..self.count()).filter(|&worker| !self.is_near(worker))
    }

    /// Sends a payload to the worker in this one's place in each process, and returns what each of those has sent.
    pub async fn across<T: Payload>(&self, payloads: impl Iterator<Item = Arc<T>>) -> Vec<Arc<T>> {
        let peers = || self.far_workers().filter(|worker| worker % self.threads() == self.place());
        let mut payloads: Vec<Arc<T>> = payloads.take(self.processes()).collect();
        let own = payloads.remove(self.process());
        let mut pieces = self.correspond(peers().zip(payloads), peers()).await;
        pieces.insert(self.process(), own);
        pieces
    }

    /// Sends each worker its payload, and returns what each worker sent to this one.
    pub async fn exchange<T: Payload>(&self, payloads: impl IntoIterator<Item = Arc<T>>) -> Vec<Arc<T>> {
        let mut payloads: Vec<Arc<T>> = payloads.into_iter().take(self.count()).collect();
        let (near, first) = (payloads.drain(self.siblings()).collect(), self.siblings().start);
        let mut received = self.correspond(self.far_workers().zip(payloads), self.far_workers()).await;
        received.splice(first..first, self.deal(near, transposed).await);
        received
    }

    /// Sends each worker a list of records, each of two words or more. `None` once no worker has sent any.
    ///
    /// A list that comes back may end in one stray word, which `chunks_exact` leaves out.
    pub async fn post(&self, lists: Vec<Vec<u32>>) -> Option<Vec<Arc<Vec<u32>>>> {
        let nothing = Arc::new(if lists.iter().all(Vec::is_empty) { Vec::new() } else { vec![0] });
        let payload = |list: Vec<u32>| if list.is_empty() { Arc::clone(&nothing) } else { Arc::new(list) };
        let lists = self.exchange(lists.into_iter().map(payload)).await;
        lists.iter().any(|list| !list.is_empty()).then_some(lists)
    }

    /// Every worker's payload, on every worker. It crosses to each other process once.
    pub async fn all_gather<T: Payload>(&self, payload: T) -> Vec<Arc<T>> {
        self.pass_round(self.across(std::iter::repeat(Arc::new(payload))).await).await
    }

    /// As [`all_gather`](Self::all_gather), or this worker's payload alone if it is working `alone`.
    pub async fn all_gather_unless<T: Payload>(&self, alone: bool, payload: T) -> Vec<Arc<T>> {
        if alone { vec![Arc::new(payload)] } else { self.all_gather(payload).await }
    }

    /// Every worker's payload on worker 0, and nothing on the others.
    pub async fn gather<T: Payload>(&self, payload: T) -> Option<Vec<Arc<T>>> {
        let (payload, is_first) = (Arc::new(payload), self.partition.index == 0);
        let sent = (!self.is_near(0)).then(|| (0, Arc::clone(&payload)));
        let far = self.correspond(sent.into_iter(), self.far_workers().filter(|_| is_first)).await;
        let near = self.deal(payload, |parts| self.for_lead(parts)).await;
        is_first.then(|| [near, far].concat())
    }

    /// Runs `judge` on worker 0 with every worker's payload, and gives all workers its answer.
    ///
    /// Dense linear algebra goes through here: its last bits may differ between machines, and the workers must agree.
    pub async fn decide<T: Payload, R: Serialize + DeserializeOwned>(
        &self,
        payload: T,
        judge: impl FnOnce(Vec<Arc<T>>) -> R,
    ) -> R {
        let answer = self.gather(payload).await.map_or_else(Vec::new, |all| encode(&judge(all)));
        let answer = self.lead(async || self.leads().all_gather(answer).await.swap_remove(0)).await;
        decode(&answer).expect("workers run in step")
    }

    /// Adds up all workers' lists, place by place. The order of the terms must not matter.
    async fn reduce<T: bytemuck::Pod + Send + Sync>(&self, terms: Vec<T>, add: fn(&mut T, T)) -> Arc<Vec<T>> {
        let near = self.combine(terms, |all| Arc::new(folded(all.iter(), add))).await;
        if self.processes() == 1 {
            return near;
        }
        self.lead(async || {
            let all = self.leads().across(std::iter::repeat(near)).await;
            Arc::new(folded(all.iter().map(|terms| &**terms), add))
        })
        .await
    }

    /// The sums over all workers, place by place.
    pub async fn sum(&self, terms: Vec<Exact>) -> Vec<f64> {
        self.reduce(terms, Exact::merge).await.iter().map(|sum| sum.value()).collect()
    }

    /// The sums of counts over all workers, place by place.
    pub async fn all_reduce(&self, counts: Vec<u64>) -> Vec<u64> {
        Arc::unwrap_or_clone(self.reduce(counts, |sum, count| *sum = sum.wrapping_add(count)).await)
    }

    /// As [`all_reduce`](Self::all_reduce), or this worker's counts if it is working `alone`.
    pub async fn all_reduce_unless(&self, alone: bool, counts: Vec<u64>) -> Vec<u64> {
        if alone { counts } else { self.all_reduce(counts).await }
    }

    pub async fn total(&self, count: u64) -> u64 {
        self.all_reduce(vec![count]).await[0]
    }
}

fn transposed<T>(rows: Vec<Vec<T>>) -> Vec<Vec<T>> {
    let mut columns: Vec<Vec<T>> = rows.iter().map(|_| Vec::with_capacity(rows.len())).collect();
    rows.into_iter().for_each(|row| columns.iter_mut().zip(row).for_each(|(column, item)| column.push(item)));
    columns
}

fn folded<'a, T: Copy + 'a>(mut all: impl Iterator<Item = &'a Vec<T>>, add: fn(&mut T, T)) -> Vec<T> {
    let mut sums = all.next().cloned().unwrap_or_default();
    for terms in all {
        assert_eq!(terms.len(), sums.len(), "workers run in step");
        sums.iter_mut().zip(terms).for_each(|(sum, &term)| add(sum, term));
    }
    sums
}

/// The sums of all workers' terms, place by place.
pub(crate) fn add_up(all: &[Arc<Vec<Exact>>]) -> Vec<f64> {
    folded(all.iter().map(|terms| &**terms), Exact::merge).iter().map(|sum| sum.value()).collect()
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::testing::on_cluster;

    const LAYOUTS: [(usize, usize); 4] = [(1, 1), (1, 4), (3, 1), (3, 2)];

    #[test]
    fn every_payload_arrives_in_the_order_of_its_senders() {
        for (processes, threads) in LAYOUTS {
            on_cluster(processes, threads, async |comm| {
                let (index, all) = (comm.partition.index, || 0..comm.count());
                // Long enough to be packed.
                let list = |from: usize, to: usize| Vec::from_iter((0..300).map(|at| (at + 9 * from + 70 * to) as u32));
                let sent_to = |to: usize| Vec::from_iter(all().map(|from| Arc::new(list(from, to))));
                assert_eq!(comm.exchange(all().map(|to| Arc::new(list(index, to)))).await, sent_to(index));
                assert_eq!(comm.all_gather(list(index, 0)).await, sent_to(0));
                assert_eq!(comm.gather(list(index, 1)).await, (index == 0).then(|| sent_to(1)));
                assert!(comm.decide(list(index, 2), |lists| lists == sent_to(2)).await);
                assert_eq!(comm.total(1 << index).await, (1 << comm.count()) - 1);
            });
        }
    }

    #[test]
    fn a_process_edits_what_it_shares_once_and_in_place() {
        for (processes, threads) in LAYOUTS {
            let edits = Cell::new(0);
            on_cluster(processes, threads, async |comm| {
                let mut shared = comm.once(|| vec![1]).await;
                let (address, change) = (shared.as_ptr(), |list: &mut Arc<Vec<u32>>| {
                    edits.update(|edits| edits + 1);
                    Arc::make_mut(list)[0] += 1;
                });
                comm.edit(&mut shared, change).await;
                assert_eq!((shared[0], shared.as_ptr()), (2, address));
                assert_eq!(comm.lead(async || comm.leads().total(1).await).await, processes as u64);
            });
            assert_eq!(edits.get(), processes);
        }
    }
}
