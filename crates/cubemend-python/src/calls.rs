//! Calling the library without the GIL, and still answering Ctrl-C.

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;
use std::{io, panic, thread};

use cubemend::{Cancel, Error, ErrorKind, Options, Progress, cli};
use pyo3::exceptions::{PyFileExistsError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// How often the calling thread looks for signals and passes on the progress.
const PULSE: Duration = Duration::from_millis(50);

/// The twin of `cubemend._options.Call`.
#[derive(FromPyObject)]
pub struct Call<'py> {
    pub options: Vec<(String, OsString)>,
    progress: Option<Bound<'py, PyAny>>,
    warn: Option<Bound<'py, PyAny>>,
}

impl Call<'_> {
    pub fn options(&self) -> PyResult<Options> {
        cli::options_by_name(&self.options).map_err(exception)
    }

    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Options) -> cubemend::Result<T> + Send,
    ) -> PyResult<T> {
        self.run_with(py, self.options()?, work)
    }

    /// Python handles signals only on its main thread, so `work` gets another and this one waits.
    pub fn run_with<T: Send>(
        &self,
        py: Python<'_>,
        options: Options,
        work: impl FnOnce(&Options) -> cubemend::Result<T> + Send,
    ) -> PyResult<T> {
        let (cancel, news) = (Cancel::new(), Arc::new(Mutex::new(None)));
        let post = Arc::clone(&news);
        let options = options.cancel(cancel.clone()).on_progress(move |progress| {
            *post.lock().expect("a store does not panic") = Some(progress);
        });
        let (warn, warnings) = mpsc::channel();
        let options = options.on_warning(move |warning| _ = warn.send(warning.to_owned()));
        let pulse = || {
            py.check_signals()?;
            let latest: Option<Progress> = news.lock().expect("a store does not panic").take();
            match latest.zip(self.progress.as_ref()) {
                Some((now, tell)) => tell.call1((now.stage.to_string(), now.fraction)).map(drop),
                None => Ok(()),
            }
        };

        let (caller, done) = (thread::current(), AtomicBool::new(false));
        thread::scope(|scope| {
            let worker = scope.spawn(|| {
                let result = work(&options);
                done.store(true, Ordering::Relaxed);
                caller.unpark();
                result
            });
            let mut watched = Ok(());
            while watched.is_ok() && !done.load(Ordering::Relaxed) && !worker.is_finished() {
                py.detach(|| thread::park_timeout(PULSE));
                watched = pulse();
            }
            cancel.cancel();
            let result = py.detach(|| worker.join()).unwrap_or_else(|p| panic::resume_unwind(p));
            if let Some(warn) = &self.warn {
                warnings.try_iter().try_for_each(|warning| warn.call1((warning,)).map(drop))?;
            }
            watched.and_then(|()| result.map_err(exception))
        })
    }
}

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Options | ErrorKind::Input | ErrorKind::Resume => PyValueError::new_err(message),
        ErrorKind::Io(kind) => io::Error::new(kind, message).into(),
        ErrorKind::Exists => PyFileExistsError::new_err(message),
        _ => PyRuntimeError::new_err(message),
    }
}
