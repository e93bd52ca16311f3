//! The vehicle's modem and its side of the protocol (TS 26.267 5, 7).

use std::collections::VecDeque;
use std::time::Duration;

use ecallbox_types::PcmFrame;
use serde::Serialize;

use super::format::{FRAME, MESSAGE, Message};
use super::history::Position;
use super::listener::{Burst, Listener};
use super::waveform::Player;
use super::{
    Feedback, HigherLayerAck, Modulation, MsdBytes, Polarity, Stamped, Tables, coding, duration_of,
};

/// SEND messages of one push (5.1.9).
const SENDS: u8 = 5;
/// Preambles in step with each other before any message counts (5.2.1).
const LOCK_PREAMBLES: u32 = 3;
/// How far a preamble may be out of step.
const TRACKING_RANGE: Position = 480;
/// Messages that may go missing in a row without loss of the lock.
const MISSED_MESSAGES: Position = 8;
/// Equal messages in a row that make an acknowledgement, and a restart (5.2.5).
const ACKS: u32 = 2;
const RESTART_STARTS: u32 = 3;
/// NACKs after which a restart uses the robust mode.
const ROBUST_NACKS: u32 = 10;
/// STARTs within this time of the transmission's beginning left before the PSAP could hear it.
const STARTS_IN_FLIGHT: Duration = Duration::from_secs(1);
/// From the push to START: EN 16062's T5.
const START_TIMEOUT: Duration = Duration::from_secs(5);
/// From START to an acknowledgement: its T7.
const ACK_TIMEOUT: Duration = Duration::from_secs(20);
/// From the link-layer ACK to the higher-layer one: its T6.
const HIGHER_LAYER_TIMEOUT: Duration = Duration::from_secs(5);

/// How an [`IvsModem`] behaves.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IvsSettings {
    /// The mode of the first attempt. Default fast, as the standard has it.
    pub modulation: Modulation,
}

/// What an [`IvsModem`] heard or did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IvsEvent {
    /// The first sample of a SEND message goes out.
    SendSent,
    /// The PSAP asks for the MSD. [`IvsModem::set_msd`] before the next frame is still in time.
    StartHeard {
        /// Of the downlink.
        polarity: Polarity,
    },
    /// The first sample of the synchronisation frame goes out, at a restart too.
    Transmitting(Modulation),
    /// The link layer's ACK has ended the transmission.
    LinkAck,
    /// The PSAP's application has answered.
    HigherLayerAck(HigherLayerAck),
    /// A time-out. The modem is silent, and a later START is still obeyed.
    Failed(IvsFailure),
}

/// What the vehicle waited for in vain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum IvsFailure {
    /// Nobody asked for the MSD after a push.
    NoStart,
    /// Nobody acknowledged it.
    NoAck,
    /// Only the link layer did.
    NoHigherLayerAck,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Idle,
    Pushing {
        sends_left: u8,
    },
    /// `attempt_began` is `None` until the attempt's first frame has gone out.
    Transmitting {
        modulation: Modulation,
        attempt_began: Option<u64>,
        nacks: u32,
    },
    LinkAcknowledged,
}

/// The rhythm of the downlink's messages.
#[derive(Default)]
struct Cadence {
    last_preamble: Position,
    preambles: u32,
    last_message: Option<Feedback>,
    /// How many of that message came in a row.
    run: u32,
    /// Whether this run has been reported.
    reported: bool,
}

impl Cadence {
    fn note(&mut self, preamble_end: Position, message: Option<Feedback>) {
        let period = MESSAGE as Position;
        let gap = preamble_end - self.last_preamble;
        let periods = (gap + period / 2) / period;
        let in_reach = self.preambles > 0 && (1..=MISSED_MESSAGES + 1).contains(&periods);
        if !in_reach || (gap - periods * period).abs() > TRACKING_RANGE {
            // Noise can look like a preamble, so only a whole message starts a new rhythm.
            if message.is_none() {
                return;
            }
            *self = Self::default();
        }
        self.last_preamble = preamble_end;
        self.preambles += 1;
        if message.is_some() && message != self.last_message {
            (self.last_message, self.run, self.reported) = (message, 0, false);
        }
        self.run += u32::from(message.is_some());
    }
}

/// The vehicle's modem. It sends its MSD whenever the PSAP asks.
pub struct IvsModem {
    settings: IvsSettings,
    msd: MsdBytes,
    listener: Listener,
    cadence: Cadence,
    player: Player,
    state: State,
    state_began: u64,
    transmitted: u64,
    events: VecDeque<Stamped<IvsEvent>>,
}

impl IvsModem {
    /// A modem at the start of a call, silent and listening.
    pub fn new(tables: Tables, settings: IvsSettings, msd: MsdBytes) -> Self {
        Self {
            settings,
            msd,
            listener: Listener::new(tables),
            cadence: Cadence::default(),
            player: Player::default(),
            state: State::Idle,
            state_began: 0,
            transmitted: 0,
            events: VecDeque::new(),
        }
    }

    /// Replaces the MSD from the next synchronisation frame on.
    pub fn set_msd(&mut self, msd: MsdBytes) {
        self.msd = msd;
    }

    /// Asks the PSAP to ask: sends SEND five times, or until START is heard. Does nothing while the
    /// MSD is going out.
    pub fn push(&mut self) {
        if !matches!(self.state, State::Transmitting { .. }) {
            self.enter(State::Pushing { sends_left: SENDS });
        }
    }

    /// Whether the modem holds the uplink.
    pub fn is_sending(&self) -> bool {
        self.player.is_playing()
            || matches!(self.state, State::Pushing { sends_left: 1.. } | State::Transmitting { .. })
    }

    /// The oldest event not yet taken.
    pub fn poll_event(&mut self) -> Option<Stamped<IvsEvent>> {
        self.events.pop_front()
    }

    /// Takes the next 20 ms of the downlink.
    pub fn receive(&mut self, frame: &PcmFrame) {
        let Some(Burst { preamble_end, polarity, message }) = self.listener.push(frame) else {
            return;
        };
        let feedback = match message {
            // The echo of the vehicle's own push.
            Some(Message::Send) => return,
            Some(Message::Feedback(feedback)) => Some(feedback),
            None => None,
        };
        self.cadence.note(preamble_end, feedback);
        if let Some(feedback) = feedback
            && self.cadence.preambles >= LOCK_PREAMBLES
            && let Some(event) = self.obey(feedback, polarity)
        {
            self.events.push_back(Stamped { sample: self.listener.history.now() as u64, event });
        }
    }

    /// Gives the next 20 ms of the uplink, or `None` if the line is free for other audio. Call it
    /// for every frame: it is the clock of the time-outs.
    pub fn transmit(&mut self) -> Option<PcmFrame> {
        if let Some(event) = self.time_out().or_else(|| self.begin_signal()) {
            self.events.push_back(Stamped { sample: self.transmitted, event });
        }
        self.transmitted += FRAME as u64;
        let holds_the_line = self.is_sending();
        self.player.next_frame().or(holds_the_line.then_some([0; FRAME]))
    }

    fn enter(&mut self, state: State) {
        self.player.stop();
        self.state = state;
        self.state_began = self.transmitted;
    }

    fn obey(&mut self, feedback: Feedback, polarity: Polarity) -> Option<IvsEvent> {
        let run = self.cadence.run;
        match (&mut self.state, feedback) {
            (State::Transmitting { modulation, attempt_began, nacks }, Feedback::Start) => {
                if duration_of(self.transmitted - (*attempt_began)?) < STARTS_IN_FLIGHT {
                    self.cadence.run = 0;
                } else if run >= RESTART_STARTS {
                    *attempt_began = None;
                    if *nacks >= ROBUST_NACKS {
                        *modulation = Modulation::Robust;
                    }
                }
                None
            }
            (_, Feedback::Start) => {
                let modulation = self.settings.modulation;
                self.enter(State::Transmitting { modulation, attempt_began: None, nacks: 0 });
                Some(IvsEvent::StartHeard { polarity })
            }
            (State::Transmitting { nacks, .. }, Feedback::Nack) => {
                *nacks += 1;
                None
            }
            (State::Transmitting { .. }, Feedback::Ack) if run >= ACKS => {
                self.enter(State::LinkAcknowledged);
                Some(IvsEvent::LinkAck)
            }
            // It is reported when idle too: a PSAP may order the call cleared at any time.
            (_, Feedback::HigherLayerAck(ack)) if run >= ACKS && !self.cadence.reported => {
                self.cadence.reported = true;
                self.enter(State::Idle);
                Some(IvsEvent::HigherLayerAck(ack))
            }
            _ => None,
        }
    }

    fn time_out(&mut self) -> Option<IvsEvent> {
        let (limit, failure) = match self.state {
            State::Idle => return None,
            State::Pushing { .. } => (START_TIMEOUT, IvsFailure::NoStart),
            State::Transmitting { .. } => (ACK_TIMEOUT, IvsFailure::NoAck),
            State::LinkAcknowledged => (HIGHER_LAYER_TIMEOUT, IvsFailure::NoHigherLayerAck),
        };
        (duration_of(self.transmitted - self.state_began) >= limit).then(|| {
            self.enter(State::Idle);
            IvsEvent::Failed(failure)
        })
    }

    fn begin_signal(&mut self) -> Option<IvsEvent> {
        let tables = &self.listener.tables;
        match &mut self.state {
            State::Pushing { sends_left: left @ 1.. } if !self.player.is_playing() => {
                *left -= 1;
                self.player.play_message(tables, Message::Send);
                Some(IvsEvent::SendSent)
            }
            State::Transmitting { modulation, attempt_began: began @ None, .. } => {
                *began = Some(self.transmitted);
                let symbols = coding::encode(tables, tables.conventions()[0], &self.msd);
                self.player.play_msd(tables, *modulation, &symbols);
                Some(IvsEvent::Transmitting(*modulation))
            }
            _ => None,
        }
    }
}
