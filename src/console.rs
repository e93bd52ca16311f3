//! The terminal: results on standard output, everything else on standard error, and Ctrl-C.
//!
//! Any line may hold text from the module, so whatever could steer a terminal is spelt out.
//! While the TUI has the terminal, results are held back and notes go to it.

use std::fmt::Display;
use std::io::{BufRead, ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use crossbeam_channel::{Receiver, TryRecvError};
use ecallbox_report::printable;
use serde::Serialize;

use crate::exit::Failure;
use crate::screen;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Writes a line of the result. A reader that has gone away, as `head` does, asks for a stop.
pub(crate) fn print(line: impl Display) -> Result<(), Failure> {
    let line = line.to_string();
    if screen::hold(&line) {
        return Ok(());
    }
    match writeln!(std::io::stdout(), "{}", printable(&line)) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => {
            INTERRUPTED.store(true, Ordering::Relaxed)
        }
        written => {
            written.map_err(|error| Failure::writing(Path::new("standard output"), error))?
        }
    }
    Ok(())
}

pub(crate) fn to_json(value: &impl Serialize) -> serde_json::Value {
    serde_json::to_value(value).expect("results hold nothing that JSON cannot")
}

pub(crate) fn print_json(value: &impl Serialize) -> Result<(), Failure> {
    print(format_args!("{:#}", to_json(value)))
}

/// Writes a line of progress or a warning.
pub(crate) fn note(line: impl Display) {
    let line = line.to_string();
    if !screen::note(&line) {
        // There is nowhere left to report that standard error is broken.
        let _ = writeln!(std::io::stderr(), "{}", printable(&line));
    }
}

/// Rings the terminal's bell, if there is one.
pub(crate) fn ring() {
    if screen::is_open() {
        // It goes out with the next frame.
        let _ = write!(std::io::stdout(), "\x07");
    } else if std::io::stderr().is_terminal() {
        let _ = write!(std::io::stderr(), "\x07");
    }
}

/// The next line of standard input, without waiting. Nothing is read before the first call.
pub(crate) fn typed_line() -> Result<String, TryRecvError> {
    static LINES: LazyLock<Receiver<String>> = LazyLock::new(|| {
        let (sender, receiver) = crossbeam_channel::bounded(16);
        std::thread::spawn(move || {
            // A job in the background is then refused its terminal, instead of being stopped.
            #[cfg(unix)]
            let _ =
                nix::sys::signal::SigSet::from(nix::sys::signal::Signal::SIGTTIN).thread_block();
            // A line in another code page is only no command, and those after it are still read.
            let mut lines = std::io::stdin().lock().split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
        });
        receiver
    });
    if screen::is_open() { Err(TryRecvError::Empty) } else { LINES.try_recv() }
}

pub(crate) fn is_interactive() -> bool {
    static TERMINAL: LazyLock<bool> = LazyLock::new(|| std::io::stdin().is_terminal());
    *TERMINAL
}

/// From now on, Ctrl-C and SIGTERM set [`interrupted`], so that results can be completed.
pub(crate) fn catch_interrupts() {
    if let Err(error) = ctrlc::set_handler(|| INTERRUPTED.store(true, Ordering::Relaxed)) {
        note(format_args!("warning: Ctrl-C will end the program at once: {error}"));
    }
}

/// Keeps Ctrl-Z and Ctrl-\ from leaving a transmitter on with nobody to switch it off. It must be
/// called before any thread is started.
pub(crate) fn hold_terminal_signals() {
    #[cfg(unix)]
    {
        use nix::sys::signal::{SigSet, Signal};
        let _ = SigSet::from_iter([Signal::SIGTSTP, Signal::SIGQUIT]).thread_block();
    }
}

pub(crate) fn interrupt() {
    INTERRUPTED.store(true, Ordering::Relaxed);
}

pub(crate) fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
