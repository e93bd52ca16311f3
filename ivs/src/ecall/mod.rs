//! The eCall application: the MSD, and the audio of a call on any bearer.

mod line;
#[cfg(test)]
mod tests;

use ecallbox_ecall::inband::{HigherLayerAck, IvsEvent, MsdBytes};
use ecallbox_stack::gsm::l3::CallState;
use ecallbox_types::{AirTime, EcallKind, PcmFrame};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::line::{Line, SILENCE};
use crate::Settings;
use crate::device::Device;
use crate::fault::Faults;
use crate::microphone::Microphone;

/// The time of sample 0, in seconds since 1970 UTC: 2025-01-01 00:00.
const EPOCH: u32 = 1_735_689_600;

/// What the module's last call was about. A call-back is about the same.
#[derive(Default)]
struct Incident {
    /// `None` for a call that is no eCall.
    kind: Option<EcallKind>,
    /// `None` until the module has seen the time.
    time: Option<AirTime>,
    /// How often its MSD has been asked for.
    requests: u8,
}

impl Incident {
    /// The MSD for the next request. `None` if the settings' MSD cannot be encoded.
    fn msd(&self, settings: &Settings) -> Option<Vec<u8>> {
        let mut msd = settings.msd.clone();
        msd.message_id = self.requests.saturating_add(1);
        msd.automatic = self.kind == Some(EcallKind::Automatic);
        msd.test_call = matches!(self.kind, Some(EcallKind::Test | EcallKind::Reconfiguration));
        msd.timestamp = EPOCH.saturating_add(self.time.unwrap_or_default().as_secs_f64() as u32);
        Faults::of(settings).msd_bytes(msd)
    }

    /// The same, as the modem takes it.
    fn padded_msd(&self, settings: &Settings) -> Option<MsdBytes> {
        let (msd, mut padded): (_, MsdBytes) = (self.msd(settings)?, [0; _]);
        padded.get_mut(..msd.len())?.copy_from_slice(&msd);
        Some(padded)
    }
}

pub(crate) struct Application {
    microphone: Microphone,
    incident: Incident,
    /// The call under way is an eCall that the module made.
    pushes: bool,
    line: Option<Line>,
    clear_down: bool,
}

impl Application {
    pub(crate) fn new(device: &mut Device) -> Self {
        Self {
            microphone: Microphone::new(ChaCha8Rng::from_rng(&mut device.rng)),
            incident: Incident::default(),
            pushes: false,
            line: None,
            clear_down: false,
        }
    }

    /// The module has gone off.
    pub(crate) fn forget(&mut self) {
        self.incident = Incident::default();
    }

    /// The module begins a call.
    pub(crate) fn calling(&mut self, kind: Option<EcallKind>) {
        self.incident = Incident { kind, ..Incident::default() };
        self.begin_attempt();
    }

    /// Each attempt at the call offers its MSD as the first.
    pub(crate) fn begin_attempt(&mut self) {
        self.incident.requests = 0;
        self.pushes = self.incident.kind.is_some_and(|kind| kind != EcallKind::Reconfiguration);
    }

    /// The MSD that the attempt offers unasked, if it does.
    pub(crate) fn initial_msd(&self, settings: &Settings) -> Option<Vec<u8>> {
        self.incident.msd(settings).filter(|_| self.pushes)
    }

    /// That MSD has arrived in SIP, so the modem need not offer it.
    pub(crate) fn msd_delivered(&mut self) {
        (self.pushes, self.incident.requests) = (false, 1);
    }

    /// The answer to a request in SIP.
    pub(crate) fn updated_msd(&mut self, settings: &Settings) -> Option<Vec<u8>> {
        let msd = self.incident.msd(settings);
        self.incident.requests = self.incident.requests.saturating_add(1);
        msd
    }

    pub(crate) fn set_time(&mut self, now: AirTime) {
        self.incident.time.get_or_insert(now);
    }

    /// Connects the modem while the call is active, and acts on what it reports.
    pub(crate) fn follow(&mut self, settings: &Settings, call: CallState) {
        if call != CallState::Active {
            self.pushes &= call != CallState::Null;
            self.line = None;
            return;
        }
        if self.line.is_none() {
            // With no eCall to refer to, this call is the incident.
            if self.incident.kind.is_none() {
                self.incident = Incident::default();
            }
            let msd = self.incident.padded_msd(settings);
            self.line = msd.map(|msd| Line::new(settings, msd, self.pushes));
        }
        let Some(line) = &mut self.line else { return };
        self.clear_down |= line.is_dropped();
        while let Some(event) = line.poll_event() {
            match event {
                IvsEvent::StartHeard { .. } => {
                    if let Some(msd) = self.incident.padded_msd(settings) {
                        line.set_msd(msd);
                    }
                    self.incident.requests = self.incident.requests.saturating_add(1);
                }
                IvsEvent::HigherLayerAck(HigherLayerAck::CLEAR_DOWN) => self.clear_down = true,
                _ => {}
            }
        }
    }

    /// Whether the PSAP has ordered the call cleared since this was last asked.
    pub(crate) fn take_clear_down(&mut self) -> bool {
        std::mem::take(&mut self.clear_down)
    }

    /// The next 20 ms of the uplink.
    pub(crate) fn speak(&mut self) -> PcmFrame {
        self.line.as_mut().map_or(SILENCE, |line| line.speak(&mut self.microphone))
    }

    /// The next 20 ms of the downlink.
    pub(crate) fn hear(&mut self, frame: &PcmFrame) {
        if let Some(line) = &mut self.line {
            line.hear(frame);
        }
    }
}
