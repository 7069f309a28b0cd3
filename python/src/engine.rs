//! A pipeline that Python threads can share, whose calls run without the GIL and can be interrupted.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};

use ihara::{Batch, Error, GraphFile, Pipeline, Progress, Settings, Update};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::array::copied;
use crate::errors::{detached, exception};
use crate::reports::{Findings, Table, findings, table};

/// The options of the package, whose types it has checked. Their ranges are for `Settings` to check.
#[derive(FromPyObject)]
struct Options {
    groups: Option<usize>,
    levels: bool,
    max_size: Option<usize>,
    min_size: Option<usize>,
    islands: bool,
    resolution: Option<f64>,
    seed: Option<u64>,
    window: Option<f64>,
    workers: Option<usize>,
}

impl Options {
    fn settings(&self) -> Settings {
        let mut settings = Settings::default().levels(self.levels).islands(self.islands);
        settings = self.groups.into_iter().fold(settings, Settings::groups);
        settings = self.max_size.into_iter().fold(settings, Settings::max_size);
        settings = self.min_size.into_iter().fold(settings, Settings::min_size);
        settings = self.resolution.into_iter().fold(settings, Settings::resolution);
        settings = self.seed.into_iter().fold(settings, Settings::seed);
        settings = self.window.into_iter().fold(settings, Settings::window);
        self.workers.into_iter().fold(settings, Settings::workers)
    }
}

/// The pipeline, or the words that say why there is none any more.
type State = Result<Pipeline, &'static str>;

#[pyclass(frozen, module = "ihara._engine")]
pub struct Engine {
    /// Only ever locked without the GIL, since whoever holds it takes the GIL to report progress.
    state: Mutex<State>,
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
        Ok(Self { state: Mutex::new(Ok(pipeline)), raised, process: std::process::id() })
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
        Self::start(py, on_progress, || Pipeline::new(options.settings().weighted(weighted)))
    }

    #[staticmethod]
    fn load(py: Python<'_>, folder: PathBuf, workers: Option<usize>, on_progress: Py<PyAny>) -> PyResult<Self> {
        let settings = || Ok(workers.into_iter().fold(Settings::saved_in(&folder)?, Settings::workers));
        Self::start(py, on_progress, || settings().and_then(|settings| Pipeline::load(&folder, settings)))
    }

    fn is_weighted(&self, py: Python<'_>) -> PyResult<bool> {
        self.with(py, |pipeline| Ok(pipeline.is_weighted()))
    }

    fn give(&self, py: Python<'_>, communities: Vec<(PyBackedStr, u64)>, pinned: bool) -> PyResult<()> {
        let give = if pinned { Pipeline::pin } else { Pipeline::start_label };
        self.with(py, |pipeline| communities.iter().try_for_each(|(vertex, id)| give(pipeline, vertex, *id)))
    }

    /// Queues updates. With `names`, the ends are positions in that list, and otherwise they are the ids themselves.
    fn update(
        &self,
        ends: &Bound<'_, PyAny>,
        names: Option<Vec<PyBackedStr>>,
        delete: bool,
        weights: Option<&Bound<'_, PyAny>>,
        times: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<()> {
        let (py, ends) = (ends.py(), copied::<i64>(ends)?);
        let (weights, times) = (weights.map(copied::<f64>).transpose()?, times.map(copied::<f64>).transpose()?);
        let edges = ends.as_chunks().0;
        self.with(py, |pipeline| {
            let Some(names) = &names else {
                let batch = if delete { Batch::delete(edges) } else { Batch::insert(edges) };
                let batch = weights.as_deref().into_iter().fold(batch, Batch::weights);
                return pipeline.update_all(times.as_deref().into_iter().fold(batch, Batch::times));
            };
            edges.iter().enumerate().try_for_each(|(row, ends)| {
                let [source, target] = ends.map(|end| &*names[end as usize]);
                let update = if delete { Update::delete(source, target) } else { Update::insert(source, target) };
                let update = weights.iter().fold(update, |update, weights| update.weight(weights[row]));
                pipeline.update(times.iter().fold(update, |update, times| update.at(times[row])))
            })
        })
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

    /// Ends the epoch. Returns the labels that changed, and as JSON the summary and the events.
    fn commit<'py>(&self, py: Python<'py>, time: Option<f64>) -> PyResult<(Table<'py>, String)> {
        let report = self.with(py, |pipeline| match time {
            Some(time) => pipeline.commit_at(time),
            None => pipeline.commit(),
        })?;
        let json = serde_json::to_string(&(&report.summary, &report.events)).expect("a report is plain data");
        Ok((table(py, &report.labels)?, json))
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
