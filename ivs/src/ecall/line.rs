//! The audio of a connected call: the modem, and the microphone while that is silent.

use ecallbox_ecall::inband::{IvsEvent, IvsModem, IvsSettings, MsdBytes, PsapModem};
use ecallbox_types::PcmFrame;

use crate::fault::Faults;
use crate::microphone::Microphone;
use crate::{Fault, Settings};

pub(super) const SILENCE: PcmFrame = [0; _];

const FRAME_MS: u128 = 20;
/// The frames of five SEND messages.
const PUSH: u32 = 100;
/// The frames of a synchronisation frame and one redundancy version, and a few more.
const FIRST_VERSION: u32 = 84;
/// The frames after which [`Fault::DropsCall`] strikes.
const BRIEF_CALL: u32 = 150;

pub(super) struct Line {
    modem: IvsModem,
    inverted: bool,
    /// The age at which it offers its MSD, if it does. It is silent until then.
    push_at: Option<u32>,
    /// The frames that have been spoken.
    age: u32,
    /// Its age when the PSAP first asked for the MSD.
    asked_at: Option<u32>,
    acknowledged: bool,
    /// For [`Fault::SendsUnasked`]: what the modem hears in place of the line, until it obeys.
    prompter: Option<Box<PsapModem>>,
    faults: Faults,
}

impl Line {
    /// If it `pushes`, it offers its `msd` unasked.
    pub(super) fn new(settings: &Settings, msd: MsdBytes, pushes: bool) -> Self {
        Self {
            modem: IvsModem::new(settings.tables.clone(), IvsSettings::default(), msd),
            inverted: settings.inverted_audio,
            push_at: (pushes && !settings.has(Fault::NoSendMessages))
                .then_some((settings.habits.before_push.as_millis() / FRAME_MS) as u32),
            age: 0,
            asked_at: None,
            acknowledged: false,
            prompter: settings.has(Fault::SendsUnasked).then(|| {
                let mut prompter = PsapModem::new(settings.tables.clone(), Default::default());
                prompter.request_msd();
                Box::new(prompter)
            }),
            faults: Faults::of(settings),
        }
    }

    pub(super) fn set_msd(&mut self, msd: MsdBytes) {
        self.modem.set_msd(msd);
    }

    pub(super) fn poll_event(&mut self) -> Option<IvsEvent> {
        let event = self.modem.poll_event()?.event;
        match event {
            IvsEvent::StartHeard { .. } => self.asked_at = self.asked_at.or(Some(self.age)),
            IvsEvent::HigherLayerAck(_) => self.acknowledged = true,
            _ => {}
        }
        Some(event)
    }

    /// Whether a fault has the module hang up.
    pub(super) fn is_dropped(&self) -> bool {
        self.age >= BRIEF_CALL && self.faults.has(Fault::DropsCall)
            || self.acknowledged && self.faults.has(Fault::HangsUpAfterMsd)
    }

    pub(super) fn speak(&mut self, microphone: &mut Microphone) -> PcmFrame {
        let again = |at| self.age == at + PUSH && self.faults.has(Fault::TooManySends);
        if self.push_at.is_some_and(|at| self.age == at || again(at)) {
            self.modem.push();
        }
        let stopped = self.asked_at.is_some_and(|asked| self.age > asked + FIRST_VERSION)
            && self.faults.has(Fault::StopsOnNack);
        let frame = match self.modem.transmit() {
            Some(frame) if !stopped => frame,
            None if self.push_at.is_none_or(|at| self.age >= at) => microphone.frame(),
            _ => SILENCE,
        };
        self.age = self.age.saturating_add(1);
        self.through_audio_path(frame)
    }

    pub(super) fn hear(&mut self, frame: &PcmFrame) {
        if let Some(prompter) = self.prompter.as_mut().filter(|_| self.asked_at.is_none()) {
            return self.modem.receive(&prompter.transmit().unwrap_or(SILENCE));
        }
        let deaf = self.faults.has(Fault::IgnoresStart)
            || self.asked_at.is_some() && self.faults.has(Fault::IgnoresAck)
            || self.acknowledged && self.faults.has(Fault::IgnoresMsdRequest);
        self.modem.receive(&if deaf { SILENCE } else { self.through_audio_path(*frame) });
    }

    fn through_audio_path(&self, frame: PcmFrame) -> PcmFrame {
        if self.inverted { frame.map(i16::saturating_neg) } else { frame }
    }
}
