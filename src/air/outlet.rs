//! The one way out of the sample loop for whatever is recorded or shown.

use crossbeam_channel::{Receiver, Sender, bounded};
use ecallbox_conformance::StepResult;
use ecallbox_network::{Event, Output};
use ecallbox_tui::Update;
use ecallbox_types::AirTime;

use super::News;
use super::side::SideThread;
use crate::exit::{Exit, Failure};
use crate::record::Recorder;
use crate::screen::{self, Link};

/// What there is to show while the network is on the air.
pub(crate) enum Shown {
    Event(AirTime, Event),
    /// A case's step has its verdict.
    Step(StepResult),
    News(AirTime, News),
    /// A prompt, a hint or a warning.
    Note(String),
}

/// Shows things, on the outlet's thread. It may take its time, as long as it keeps up on average.
pub(crate) trait View: Send + 'static {
    fn show(&mut self, shown: Shown) -> Result<(), Failure>;
}

enum Item {
    Output(AirTime, Output),
    Shown(Shown),
}

/// A disk that is full does not end the showing, nor a broken terminal the recording.
struct Sinks {
    recorder: Option<Recorder>,
    recording: bool,
    view: Box<dyn View>,
    failures: Sender<Failure>,
}

impl Sinks {
    fn take(&mut self, item: Item) {
        let shown = match item {
            Item::Shown(shown) => shown,
            Item::Output(at, output) => {
                if let Some(recorder) = self.recorder.as_mut().filter(|_| self.recording)
                    && let Err(failure) = recorder.record(at, &output)
                {
                    self.recording = false;
                    let _ = self.failures.try_send(failure);
                }
                let Output::Event(event) = output else { return };
                Shown::Event(at, event)
            }
        };
        if screen::is_open() {
            for_the_screen(&shown).into_iter().for_each(screen::tell);
        }
        let is_alarm = matches!(shown, Shown::News(_, News::Alarm(_)));
        if let Err(failure) = self.view.show(shown) {
            let _ = self.failures.try_send(failure);
        }
        // A stalled terminal may hold this thread up, but not the one that switches the module off.
        if is_alarm {
            crate::console::ring();
        }
    }
}

/// Notes reach it through the console.
fn for_the_screen(shown: &Shown) -> Option<Update> {
    match shown {
        Shown::Event(at, event) => Some(Update::Event(*at, event.clone())),
        Shown::Step(step) => Some(Update::Step(step.into())),
        Shown::News(_, News::Alarm(cause)) => Some(Update::Alarm(cause.clone())),
        Shown::News(at, news @ (News::Command(_) | News::Slip)) => {
            Some(Update::Remark(*at, news.to_string()))
        }
        Shown::News(_, News::OnAir(_) | News::OffAir(..)) | Shown::Note(_) => None,
    }
}

/// Feeds a recorder and a view on a thread of their own, in order and without loss.
pub(crate) struct Outlet {
    side: SideThread<Item, Sinks>,
    /// It holds the first.
    failures: Receiver<Failure>,
    link: Option<Link>,
}

impl Outlet {
    pub(crate) fn open(recorder: Option<Recorder>, view: impl View) -> Result<Self, Failure> {
        let (sender, failures) = bounded(1);
        let sinks = Sinks { recorder, recording: true, view: Box::new(view), failures: sender };
        let side = SideThread::spawn(sinks, Sinks::take).map_err(Failure::no_thread)?;
        screen::tell(Update::OnAir);
        Ok(Self { side, failures, link: screen::link() })
    }

    /// To the TUI, if that is open.
    pub(super) fn link(&self) -> Option<Link> {
        self.link.clone()
    }

    pub(super) fn record(&self, at: AirTime, output: Output) {
        self.side.send(Item::Output(at, output));
    }

    pub(crate) fn show(&self, shown: Shown) {
        self.side.send(Item::Shown(shown));
    }

    pub(crate) fn note(&self, text: impl ToString) {
        self.show(Shown::Note(text.to_string()));
    }

    /// Fails if something could not be written.
    pub(super) fn check(&self) -> Result<(), Failure> {
        self.failures.try_recv().map_or(Ok(()), Err)
    }

    /// Waits until all is written. Returns the names of the audio files, and how the writing went.
    pub(crate) fn close(mut self) -> (Vec<String>, Result<(), Failure>) {
        let Some(sinks) = self.side.finish() else {
            let failure = Failure::new(Exit::Inconclusive, "the thread that writes has panicked");
            return (Vec::new(), Err(failure));
        };
        let (names, finished) = sinks.recorder.map_or((Vec::new(), Ok(())), Recorder::finish);
        (names, self.check().and(finished))
    }
}
