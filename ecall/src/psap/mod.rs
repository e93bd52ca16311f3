//! The emergency centre's end of one call: it fetches the MSD as EN 16062 lays out, and otherwise
//! sends a test tone in place of an operator's voice.

mod event;

use std::collections::VecDeque;
use std::f32::consts::TAU;
use std::time::Duration;

use ecallbox_types::PcmFrame;

pub use self::event::{Delivery, Event, Via};
use crate::inband::{
    HigherLayerAck, PsapEvent, PsapModem, PsapSettings, SAMPLE_RATE, Tables, duration_of,
};

/// The reference tone of ITU-T O.6, well away from the modem's 500 and 800 Hz.
const TONE_HZ: u32 = 1020;
const TONE_AMPLITUDE: f32 = 6000.0;
/// Of each second.
const TONE_SAMPLES: u32 = SAMPLE_RATE * 3 / 10;

/// How the PSAP treats a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Handling {
    /// It asks for the MSD when the vehicle offers it, or this long into an eCall.
    Automatic(Duration),
    /// It asks only on [`Line::request_msd`], and sends at least this many NACKs before its ACK.
    Steered {
        /// The least number of NACKs.
        nacks: u32,
    },
}

/// One call's audio at the PSAP.
pub struct Line {
    modem: PsapModem,
    answers_offers: bool,
    /// When to ask for an MSD that has not been offered.
    request_at: Option<Duration>,
    /// An eCall's line is silent until its first transfer is over, to leave the modem undisturbed.
    operator_on_line: bool,
    transmitted: u64,
    events: VecDeque<Event>,
}

impl Line {
    /// Answers a call. `ecall` is whether its setup flagged it as one.
    pub fn new(tables: Tables, handling: Handling, ecall: bool) -> Self {
        let mut settings = PsapSettings::default();
        let request_at = match handling {
            Handling::Automatic(after) => Some(after),
            Handling::Steered { nacks } => {
                settings.min_nacks = nacks;
                None
            }
        };
        Self {
            modem: PsapModem::new(tables, settings),
            answers_offers: request_at.is_some(),
            request_at: request_at.filter(|_| ecall),
            operator_on_line: !ecall,
            transmitted: 0,
            events: VecDeque::new(),
        }
    }

    /// Asks the vehicle for its MSD.
    pub fn request_msd(&mut self) {
        self.request_at = None;
        self.modem.request_msd();
    }

    /// Takes the next 20 ms from the vehicle.
    pub fn receive(&mut self, audio: &PcmFrame) {
        self.modem.receive(audio);
        self.follow_modem();
    }

    /// Gives the next 20 ms for the vehicle.
    pub fn transmit(&mut self) -> PcmFrame {
        if self.request_at.is_some_and(|at| duration_of(self.transmitted) >= at) {
            self.request_msd();
        }
        let audio = self.modem.transmit().unwrap_or_else(|| self.operator());
        self.transmitted += audio.len() as u64;
        self.follow_modem();
        audio
    }

    /// The oldest event not yet taken.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    fn operator(&self) -> PcmFrame {
        let first = (self.transmitted % u64::from(SAMPLE_RATE)) as u32;
        std::array::from_fn(|index| match first + index as u32 {
            sample @ ..TONE_SAMPLES if self.operator_on_line => {
                let turns = (sample * TONE_HZ % SAMPLE_RATE) as f32 / SAMPLE_RATE as f32;
                (TONE_AMPLITUDE * (TAU * turns).sin()) as i16
            }
            _ => 0,
        })
    }

    fn follow_modem(&mut self) {
        while let Some(stamped) = self.modem.poll_event() {
            match stamped.event {
                PsapEvent::Msd(received) => {
                    let delivery = Delivery::from(received);
                    // EN 16062 has the application acknowledge only what passes its format check.
                    if delivery.msd.is_ok() {
                        self.modem.send_higher_layer_ack(HigherLayerAck::POSITIVE);
                    }
                    self.events.push_back(Event::Msd(Box::new(delivery)));
                    continue;
                }
                PsapEvent::SendHeard { .. } if self.answers_offers => self.request_msd(),
                PsapEvent::Finished | PsapEvent::GaveUp(_) => self.operator_on_line = true,
                _ => {}
            }
            self.events.push_back(Event::Inband { modem: stamped.event });
        }
    }
}
