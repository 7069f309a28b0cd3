//! A pipeline that Python threads can share, whose calls run without the GIL and can be interrupted.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};

use ihara::{Error, GraphFile, Labels, Pipeline, Progress, Settings};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::directory::Directory;
use crate::errors::{detached, exception};
use crate::options::{Options, with_changes};
use crate::reports::{Findings, Table, findings, table};
use crate::updates::{Edges, Operation};

/// The pipeline, or the words that say why there is none any more.
type State = Result<Pipeline, &'static str>;

#[pyclass(frozen, module = "ihara._engine")]
pub struct Engine {
    /// Only ever locked without the GIL, since whoever holds it takes the GIL to report progress.
    state: Mutex<State>,
    /// Only a graph that is followed has one. It is only ever locked by whoever holds the state.
    directory: Mutex<Option<Directory>>,
    /// What a signal handler or the progress callback raised, and so interrupted the pipeline with.
    raised: Arc<Mutex<Option<PyErr>>>,
    /// The process that has the worker threads. A child of `fork` has only their memory.
    process: u32,
}

thread_local! {
    /// Whether this thread is running a progress callback or a signal handler from within a call, and so holds a lock.
    static IN_CALLBACK: Cell<bool> = const { Cell::new(false) };
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Engine {
    fn start(
        py: Python<'_>,
        on_progress: Py<PyAny>,
        is_followed: bool,
        make: impl FnOnce() -> ihara::Result<Pipeline> + Send,
    ) -> PyResult<Self> {
        let mut pipeline = detached(py, || make().map_err(exception))?;
        let raised = Arc::new(Mutex::new(None));
        let slot = Arc::clone(&raised);
        pipeline.on_progress(move |Progress { stage, done, expected, .. }| {
            let call = |py: Python<'_>| {
                py.check_signals().and_then(|()| on_progress.call1(py, (stage, done, expected)).map(drop))
            };
            // An interpreter that is shutting down cannot be asked, and waits for no result.
            let outer = IN_CALLBACK.replace(true);
            let outcome = Python::try_attach(call);
            IN_CALLBACK.set(outer);
            match outcome {
                Some(Ok(())) => ControlFlow::Continue(()),
                outcome => {
                    *locked(&slot) = outcome.and_then(Result::err);
                    ControlFlow::Break(())
                }
            }
        });
        let directory = Mutex::new(is_followed.then(Directory::default));
        Ok(Self { state: Mutex::new(Ok(pipeline)), directory, raised, process: std::process::id() })
    }

    fn remember(&self, labels: &Labels) {
        locked(&self.directory).iter_mut().for_each(|directory| directory.apply(labels));
    }

    fn is_forked(&self) -> bool {
        self.process != std::process::id()
    }

    /// Waits for the pipeline, unless this thread may be the one that has it.
    fn lock(&self) -> PyResult<MutexGuard<'_, State>> {
        if !IN_CALLBACK.get() {
            return Ok(locked(&self.state));
        }
        match self.state.try_lock() {
            Ok(state) => Ok(state),
            Err(TryLockError::Poisoned(state)) => Ok(state.into_inner()),
            Err(TryLockError::WouldBlock) => {
                Err(PyRuntimeError::new_err("a progress function or a signal handler cannot call a busy pipeline"))
            }
        }
    }

    /// Calls the pipeline without the GIL, and closes it if its workers have stopped.
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        call: impl FnOnce(&mut Pipeline) -> ihara::Result<T> + Send,
    ) -> PyResult<T> {
        if self.is_forked() {
            return Err(PyRuntimeError::new_err("a pipeline cannot cross a fork; make or load one in this process"));
        }
        detached(py, || {
            let mut state = self.lock()?;
            let pipeline = state.as_mut().map_err(|reason| PyValueError::new_err(*reason))?;
            call(pipeline).map_err(|error| {
                match error {
                    Error::Interrupted => *state = Err("the pipeline was interrupted, which closed it"),
                    Error::Worker(_) => *state = Err("the pipeline was closed when a worker failed"),
                    _ => {}
                }
                locked(&self.raised).take().unwrap_or_else(|| exception(error))
            })
        })
    }
}

#[pymethods]
impl Engine {
    #[new]
    fn new(py: Python<'_>, options: Options, weighted: bool, on_progress: Py<PyAny>) -> PyResult<Self> {
        Self::start(py, on_progress, options.stream.is_some(), || Pipeline::new(options.settings(weighted)))
    }

    #[staticmethod]
    fn load(py: Python<'_>, folder: PathBuf, workers: Option<usize>, on_progress: Py<PyAny>) -> PyResult<Self> {
        let settings = || Ok(workers.into_iter().fold(Settings::saved_in(&folder)?, Settings::workers));
        let load = || settings().and_then(|settings| Pipeline::load(&folder, with_changes(settings)));
        let engine = Self::start(py, on_progress, true, load)?;
        engine.with(py, |pipeline| pipeline.labels().map(|labels| engine.remember(&labels)))?;
        Ok(engine)
    }

    fn is_weighted(&self, py: Python<'_>) -> PyResult<bool> {
        self.with(py, |pipeline| Ok(pipeline.is_weighted()))
    }

    /// A pin holds only the community of its path.
    fn give(&self, py: Python<'_>, paths: Vec<(PyBackedStr, Vec<u64>)>, pinned: bool) -> PyResult<()> {
        self.with(py, |pipeline| {
            paths.iter().try_for_each(|(vertex, path)| match path.first() {
                Some(&community) if pinned => pipeline.pin(vertex, community),
                _ => pipeline.start_path(vertex, path),
            })
        })
    }

    /// Queues updates. To `replace` is to clear all and insert, with no other thread's commit in between.
    fn update(
        &self,
        operation: &str,
        ends: &Bound<'_, PyAny>,
        names: Option<Vec<PyBackedStr>>,
        weights: Option<&Bound<'_, PyAny>>,
        times: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        let (edges, replaces) = (Edges::copied(ends, names, weights, times)?, operation == "replace");
        let operation = if replaces { Operation::Insert } else { Operation::named(operation)? };
        self.with(ends.py(), |pipeline| {
            if replaces {
                pipeline.clear_all()?;
            }
            edges.queue(operation, pipeline)
        })
    }

    fn clear_vertices(&self, py: Python<'_>, vertices: Vec<PyBackedStr>) -> PyResult<()> {
        self.with(py, |pipeline| vertices.iter().try_for_each(|vertex| pipeline.clear_vertex(vertex)))
    }

    fn community_of(&self, py: Python<'_>, vertex: &str) -> PyResult<Option<u64>> {
        self.with(py, |_| Ok(locked(&self.directory).as_ref().and_then(|directory| directory.community_of(vertex))))
    }

    /// Queues a file's updates. Returns the vertices that it lists, and the warnings.
    fn read(
        &self,
        py: Python<'_>,
        path: PathBuf,
        weights: Option<&str>,
        times: Option<&str>,
    ) -> PyResult<(Vec<String>, Vec<String>)> {
        let file = weights.into_iter().fold(GraphFile::new(path), GraphFile::weights);
        let file = times.into_iter().fold(file, GraphFile::times);
        self.with(py, |pipeline| pipeline.read(&file)).map(|notes| (notes.vertices, notes.warnings))
    }

    /// Ends the epoch. Returns the labels that changed, the summary as JSON, and so the events, groups and alerts.
    fn commit<'py>(&self, py: Python<'py>, time: Option<f64>) -> PyResult<(Table<'py>, String, String)> {
        let report = self.with(py, |pipeline| {
            let report = match time {
                Some(time) => pipeline.commit_at(time),
                None => pipeline.commit(),
            };
            report.inspect(|report| self.remember(&report.labels))
        })?;
        let summary = serde_json::to_string(&report.summary).expect("a summary is plain data");
        let changes = serde_json::to_string(&(&report.events, &report.groups, &report.alerts)).expect("so are these");
        Ok((table(py, &report.labels)?, summary, changes))
    }

    /// Ends the epoch, and gives only its summary.
    fn solve(&self, py: Python<'_>) -> PyResult<String> {
        let summary = self.with(py, |pipeline| Ok(pipeline.commit()?.summary))?;
        Ok(serde_json::to_string(&summary).expect("a summary is plain data"))
    }

    fn take_warning(&self, py: Python<'_>) -> PyResult<Option<String>> {
        self.with(py, |pipeline| Ok(pipeline.take_warning()))
    }

    /// The standing communities, with their stability over so many resamples.
    fn appraise<'py>(&self, py: Python<'py>, resamples: usize) -> PyResult<Findings<'py>> {
        findings(py, &self.with(py, |pipeline| pipeline.appraise(resamples))?)
    }

    /// The same for fresh communities at each resolution.
    fn sweep<'py>(&self, py: Python<'py>, resolutions: Vec<f64>, resamples: usize) -> PyResult<Vec<Findings<'py>>> {
        let appraisals = self.with(py, |pipeline| pipeline.sweep(&resolutions, resamples))?;
        appraisals.iter().map(|appraisal| findings(py, appraisal)).collect()
    }

    fn save(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        self.with(py, |pipeline| pipeline.save(folder))
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        if self.is_forked() {
            return Ok(());
        }
        detached(py, || {
            let mut state = self.lock()?;
            if state.is_ok() {
                // Dropping it spares the workers the updates that no commit will ever ask about.
                *state = Err("the pipeline is closed");
            }
            *locked(&self.directory) = None;
            Ok(())
        })
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        if self.is_forked() {
            // Dropping the pipeline would wait for ever for threads that this process does not have.
            std::mem::forget(std::mem::replace(&mut self.state, Mutex::new(Err("the pipeline is closed"))));
        }
    }
}
