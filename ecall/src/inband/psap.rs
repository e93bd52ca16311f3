//! The emergency centre's modem and its side of the protocol (TS 26.267 6, 7).

use std::collections::VecDeque;
use std::time::Duration;

use ecallbox_types::PcmFrame;
use serde::Serialize;

use super::format::{FRAME, Message};
use super::uplink::UplinkReceiver;
use super::waveform::Player;
use super::{
    Feedback, HigherLayerAck, Modulation, MsdBytes, Polarity, ReceivedMsd, Stamped, Tables,
    duration_of,
};

/// How many higher-layer ACKs are sent when one is asked for.
const HIGHER_LAYER_ACKS: u32 = 5;

/// How a [`PsapModem`] answers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PsapSettings {
    /// The least number of NACKs before the first ACK, even if the MSD has decoded. Default 0.
    pub min_nacks: u32,
    /// How many link-layer ACKs are sent. Default 5.
    pub link_acks: u32,
    /// How long after a request the modem gives up. Default 20 s, EN 16062's T8.
    pub timeout: Duration,
}

impl Default for PsapSettings {
    fn default() -> Self {
        Self { min_nacks: 0, link_acks: 5, timeout: Duration::from_secs(20) }
    }
}

/// What a [`PsapModem`] heard or did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum PsapEvent {
    /// One SEND message has passed: the vehicle asks to be asked.
    SendHeard {
        /// Of the uplink.
        polarity: Polarity,
    },
    /// The first sample of a feedback message goes out.
    Sent(Feedback),
    /// The vehicle has begun to send an MSD, or begun again.
    UplinkSync {
        /// The mode that its tone announced.
        modulation: Modulation,
        /// Of the uplink.
        polarity: Polarity,
    },
    /// A data field was really there, by its symbols and its fragment. This comes about 110 ms after
    /// the field, and goes on after the MSD has decoded.
    DataHeard {
        /// 0 to 7.
        redundancy_version: u8,
        /// 0 to 2.
        field: u8,
        /// The share of the field's energy that its symbols explain, 0 to 1.
        quality: f32,
    },
    /// The uplink's timing has moved, and the receiver with it.
    Slipped {
        /// Above zero if the audio now comes later.
        samples: i32,
    },
    /// The MSD has decoded. A repetition of it is not reported until the next request.
    Msd(ReceivedMsd),
    /// At least two data fields in a row were not there.
    UplinkStopped {
        /// The received sample at which the last field or fragment that was heard ended.
        last_heard: u64,
    },
    /// The transmission failed, and the modem is back to sending START.
    Restarted(RestartCause),
    /// The last acknowledgement has gone out, and the line is free for speech.
    Finished,
    /// The request has timed out, and the modem falls silent.
    GaveUp(PsapFailure),
}

/// Why the PSAP asks for the MSD anew.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RestartCause {
    /// Four synchronisation fragments in a row were missing.
    SyncLost,
    /// The CRC still fails after all eight redundancy versions.
    VersionsExhausted,
}

/// How far a request had come when it timed out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PsapFailure {
    /// The vehicle never began to send.
    NoUplink,
    /// It sent, but nothing decoded: a bad channel, or other tables than ours.
    NotDecoded,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Idle,
    /// Sending START.
    Asking,
    /// Sending NACK.
    Receiving,
    /// Sending what is owed of NACK, ACK and higher-layer ACK.
    Acknowledging,
}

/// What one request for the MSD has come to.
#[derive(Default)]
struct Request {
    made_at: u64,
    uplink_heard: bool,
    msd: Option<MsdBytes>,
    nacks: u32,
    acks: u32,
    /// The higher-layer ACK, and how many more of it are to go.
    higher_layer: Option<(HigherLayerAck, u32)>,
}

/// The PSAP's modem. It always listens, and is silent until [`Self::request_msd`].
pub struct PsapModem {
    tables: Tables,
    settings: PsapSettings,
    receiver: UplinkReceiver,
    player: Player,
    state: State,
    request: Request,
    transmitted: u64,
    events: VecDeque<Stamped<PsapEvent>>,
}

impl PsapModem {
    /// A modem at the start of a call.
    pub fn new(tables: Tables, settings: PsapSettings) -> Self {
        Self {
            receiver: UplinkReceiver::new(tables.clone()),
            tables,
            settings,
            player: Player::default(),
            state: State::Idle,
            request: Request::default(),
            transmitted: 0,
            events: VecDeque::new(),
        }
    }

    /// Sends START until the vehicle sends, then NACK until the MSD decodes, then ACK. Does nothing
    /// while an earlier request still waits for its MSD, so it may be called on every SEND.
    pub fn request_msd(&mut self) {
        if !self.awaits_msd() {
            self.receiver.forget();
            self.request = Request { made_at: self.transmitted, ..Request::default() };
            self.state = State::Asking;
        }
    }

    /// Sends the higher-layer ACK once the MSD has decoded and the link-layer ACKs are out, or at
    /// once if the modem is silent.
    pub fn send_higher_layer_ack(&mut self, ack: HigherLayerAck) {
        self.request.higher_layer = Some((ack, HIGHER_LAYER_ACKS));
        if self.state == State::Idle {
            (self.request.nacks, self.request.acks) = (u32::MAX, u32::MAX);
            self.state = State::Acknowledging;
        }
    }

    /// Whether the modem holds the downlink.
    pub fn is_sending(&self) -> bool {
        self.state != State::Idle
    }

    /// The oldest event not yet taken.
    pub fn poll_event(&mut self) -> Option<Stamped<PsapEvent>> {
        self.events.pop_front()
    }

    /// Takes the next 20 ms of the uplink.
    pub fn receive(&mut self, frame: &PcmFrame) {
        let failure = self.receiver.push(frame);
        let sample = self.receiver.now();
        while let Some(event) = self.receiver.events.pop_front() {
            match &event {
                PsapEvent::UplinkSync { .. } if self.awaits_msd() => {
                    self.request.uplink_heard = true;
                    self.state = State::Receiving;
                }
                PsapEvent::Msd(msd) if self.request.msd == Some(msd.bytes) => continue,
                PsapEvent::Msd(msd) => {
                    self.request.msd = Some(msd.bytes);
                    if self.awaits_msd() {
                        self.state = State::Acknowledging;
                    }
                }
                _ => {}
            }
            self.events.push_back(Stamped { sample, event });
        }
        if let (Some(cause), State::Receiving) = (failure, self.state) {
            self.state = State::Asking;
            self.events.push_back(Stamped { sample, event: PsapEvent::Restarted(cause) });
        }
    }

    /// Gives the next 20 ms of the downlink, or `None` if the line is free for other audio. Call it
    /// for every frame: it is the clock of the time-out.
    pub fn transmit(&mut self) -> Option<PcmFrame> {
        if self.is_sending() && !self.player.is_playing() {
            let event = self.next_step();
            match event {
                PsapEvent::Sent(feedback) => {
                    self.player.play_message(&self.tables, Message::Feedback(feedback));
                }
                _ => self.state = State::Idle,
            }
            self.events.push_back(Stamped { sample: self.transmitted, event });
        }
        self.transmitted += FRAME as u64;
        self.player.next_frame()
    }

    fn awaits_msd(&self) -> bool {
        matches!(self.state, State::Asking | State::Receiving)
    }

    /// What to do between two messages.
    fn next_step(&mut self) -> PsapEvent {
        let waited = duration_of(self.transmitted - self.request.made_at);
        let timed_out = self.awaits_msd() && waited >= self.settings.timeout;
        let request = &mut self.request;
        if timed_out {
            let heard = request.uplink_heard;
            PsapEvent::GaveUp(if heard { PsapFailure::NotDecoded } else { PsapFailure::NoUplink })
        } else if self.state == State::Asking {
            PsapEvent::Sent(Feedback::Start)
        } else if self.state == State::Receiving || request.nacks < self.settings.min_nacks {
            request.nacks += 1;
            PsapEvent::Sent(Feedback::Nack)
        } else if request.acks < self.settings.link_acks {
            request.acks += 1;
            PsapEvent::Sent(Feedback::Ack)
        } else if let Some((ack, left @ 1..)) = &mut request.higher_layer {
            *left -= 1;
            PsapEvent::Sent(Feedback::HigherLayerAck(*ack))
        } else {
            PsapEvent::Finished
        }
    }
}
