//! What a run leaves on disk. Everything is written as it happens.

mod audio;
mod events;
mod folder;
mod gsmtap;
mod iq;
mod ledger;
mod log_file;
mod resume;
mod trace;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry::{Occupied, Vacant};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use ecallbox_network::{CallEvent, CallId, Event, Output};
use ecallbox_types::AirTime;

use self::audio::CallAudio;
pub(crate) use self::audio::{TELEPHONE, is_call_audio};
pub(crate) use self::events::{EventLog, action_in_words, stamped};
pub(crate) use self::folder::{Claim, move_aside, replace_file};
use self::gsmtap::Gsmtap;
pub(crate) use self::iq::{IqRecorder, is_iq};
pub(crate) use self::ledger::{Entry, Ledger};
pub(crate) use self::log_file::LogFile;
use self::trace::Trace;
use crate::exit::Failure;

pub(crate) const TRACE: &str = "trace.pcapng";
pub(crate) const EVENTS: &str = "events.jsonl";

/// Takes the packets and the audio of one case or run to wherever they are wanted.
pub(crate) struct Recorder {
    files: Option<Files>,
    live: Option<Gsmtap>,
}

impl Recorder {
    pub(crate) fn open(folder: Option<&Path>, gsmtap: Option<SocketAddr>) -> Result<Self, Failure> {
        let live = gsmtap.map(Gsmtap::open).transpose()?;
        Ok(Self { files: folder.map(Files::create).transpose()?, live })
    }

    pub(crate) fn record(&mut self, at: AirTime, output: &Output) -> Result<(), Failure> {
        self.live.iter().for_each(|live| live.send(output));
        self.files.as_mut().map_or(Ok(()), |files| files.record(at, output))
    }

    /// Completes the calls that are still open. Returns the names of the audio files, and how that
    /// went.
    pub(crate) fn finish(self) -> (Vec<String>, Result<(), Failure>) {
        let Some(mut files) = self.files else { return (Vec::new(), Ok(())) };
        (audio::files_in(&files.folder), files.calls.values_mut().try_for_each(CallAudio::flush))
    }
}

struct Files {
    folder: PathBuf,
    trace: Trace,
    calls: BTreeMap<CallId, CallAudio>,
}

impl Files {
    fn create(folder: &Path) -> Result<Self, Failure> {
        std::fs::create_dir_all(folder).map_err(|error| Failure::writing(folder, error))?;
        let trace = Trace::create(folder.join(TRACE))?;
        Ok(Self { folder: folder.to_owned(), trace, calls: BTreeMap::new() })
    }

    fn record(&mut self, at: AirTime, output: &Output) -> Result<(), Failure> {
        match output {
            Output::IpPacket(packet) => self.trace.write_ip(at, packet),
            Output::Pdu { dissector, octets } => self.trace.write_pdu(at, dissector, octets),
            Output::Audio(audio) => match self.calls.entry(audio.call) {
                Occupied(entry) => entry.into_mut().write(audio),
                Vacant(entry) => {
                    entry.insert(CallAudio::create(&self.folder, audio.call)?).write(audio)
                }
            },
            Output::Event(Event::Call { call, event: CallEvent::LineClosed }) => {
                self.calls.remove(call).map_or(Ok(()), |mut call| call.flush())
            }
            _ => Ok(()),
        }
    }
}
