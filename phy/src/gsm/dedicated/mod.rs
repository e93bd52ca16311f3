//! Dedicated channels, which work alike at both ends.

mod amr;
mod receiving;
mod sending;

use ecallbox_types::Direction;
use ecallbox_types::gsm::{
    AmrFrame, AmrMode, Block, Channel, ChannelMode, Cipher, FrameNumber, Link, SpeechFrame,
    Timeslot,
};

use self::amr::Amr;
use self::receiving::Receiving;
pub(super) use self::receiving::Report;
pub(super) use self::sending::Outgoing;
use self::sending::Sending;
use super::burst::Format;
use super::multiframe;
use super::reception::Measurements;

/// What a stack sends on dedicated channels. Each block is asked for as its first burst is made.
pub trait Dedicated {
    /// The block that starts in `frame`.
    ///
    /// On an SDCCH or SACCH, `None` sends nothing (dummy bursts on the downlink), so the stack
    /// supplies its own fill frames. On a traffic channel in speech mode, `Some` steals 20 ms for
    /// the FACCH; in signalling mode `None` sends a fill frame.
    fn signalling(&mut self, channel: Channel, link: Link, frame: FrameNumber) -> Option<Block>;

    /// The next 20 ms of speech. It is asked for even when the FACCH takes its place, so that the
    /// audio keeps time.
    ///
    /// On a TCH/AFS, `amr` is the mode to encode in, which in-band signalling has settled. Speech
    /// of another mode or codec is not sent.
    fn speech(&mut self, channel: Channel, amr: Option<AmrMode>) -> Voice;
}

/// 20 ms from a speech encoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Voice {
    /// Full-rate speech.
    FullRate(SpeechFrame),
    /// The latest SID frame, for every 20 ms of a full-rate pause. Only the first is sent, and those
    /// at [`FrameNumber::is_sid_position`] (TS 46.031 5.1.2).
    FullRateSid(SpeechFrame),
    /// Whatever the AMR encoder gave. Layer 1 adds ONSET, and makes up for a stolen SID frame.
    Amr(AmrFrame),
}

/// A signalling block of a dedicated channel.
///
/// Every block period of an SDCCH, a SACCH and a traffic channel in signalling mode gives one. In
/// speech mode the FACCH gives one for each [`Speech::Stolen`], unless the RATSCCH stole it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DedicatedBlock {
    /// The channel.
    pub channel: Channel,
    /// Which of its links.
    pub link: Link,
    /// The frame of the first burst.
    pub frame: FrameNumber,
    /// `None` if it could not be decoded.
    pub block: Option<Block>,
    /// How it was received.
    pub measurements: Measurements,
}

/// What became of 20 ms of speech.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Speech {
    /// A full-rate frame arrived, which may be a SID frame.
    Good(SpeechFrame),
    /// AMR speech, a SID_FIRST or a SID_UPDATE arrived.
    Amr(AmrFrame),
    /// Its bursts were there, but it was lost.
    Bad,
    /// The FACCH or the RATSCCH took its place.
    Stolen,
    /// Its bursts were not all there: the other end pauses, or is too faint to be found.
    Silent,
}

impl Speech {
    /// The full-rate frame, if one arrived.
    pub fn frame(self) -> Option<SpeechFrame> {
        match self {
            Self::Good(frame) => Some(frame),
            _ => None,
        }
    }

    /// The AMR frame, if one arrived.
    pub fn amr(self) -> Option<AmrFrame> {
        match self {
            Self::Amr(frame) => Some(frame),
            _ => None,
        }
    }
}

/// A traffic channel in speech mode gives exactly one of these for each 20 ms received.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpeechReport {
    /// The channel.
    pub channel: Channel,
    /// The frame of the first burst.
    pub frame: FrameNumber,
    /// The speech, or why there is none.
    pub speech: Speech,
    /// On a TCH/AFS, the mode that the other end last asked for or commanded.
    pub requested: Option<AmrMode>,
    /// How it was received.
    pub measurements: Measurements,
}

/// A channel that a one-carrier cell with a combined timeslot 0 does not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no {0}: the cell has SDCCH/4 sub-channels 0 to 3 and TCH/F timeslots 1 to 7")]
pub struct NoSuchChannel(Channel);

impl NoSuchChannel {
    /// A PDCH may lie wherever a TCH/F may.
    pub(super) fn check_pdch(timeslot: Timeslot) -> Result<(), Self> {
        let channel = Channel::TchF(timeslot);
        if multiframe::exists(channel) { Ok(()) } else { Err(Self(channel)) }
    }
}

/// One end of an active dedicated channel.
pub(super) struct Endpoint {
    pub(super) channel: Channel,
    pub(super) format: Format,
    mode: ChannelMode,
    /// Present if the mode is AMR.
    amr: Option<Amr>,
    pub(super) cipher: Option<Cipher>,
    /// Replaces `cipher` as soon as a block is received with it.
    pub(super) next_cipher: Option<Cipher>,
    sends: Direction,
    sending: Sending,
    receiving: Receiving,
}

impl Endpoint {
    pub(super) fn new(
        sends: Direction,
        channel: Channel,
        tsc: u8,
        mode: ChannelMode,
        cipher: Option<Cipher>,
    ) -> Result<Self, NoSuchChannel> {
        if !multiframe::exists(channel) {
            return Err(NoSuchChannel(channel));
        }
        let mut endpoint = Self {
            channel,
            format: Format::normal(tsc),
            mode: ChannelMode::Signalling,
            amr: None,
            cipher,
            next_cipher: None,
            sends,
            sending: Sending::default(),
            receiving: Receiving::default(),
        };
        endpoint.set_mode(mode);
        Ok(endpoint)
    }

    /// Another codec set starts at its initial mode.
    pub(super) fn set_mode(&mut self, mode: ChannelMode) {
        if std::mem::replace(&mut self.mode, mode) != mode {
            self.amr = match mode {
                ChannelMode::SpeechAmr(set) => Some(Amr::new(set, self.sends)),
                ChannelMode::Signalling | ChannelMode::SpeechFullRate => None,
            };
        }
    }

    pub(super) fn ask_amr_mode(&mut self, mode: AmrMode) {
        if let Some(amr) = &mut self.amr {
            amr.ask(mode);
        }
    }

    fn receives(&self) -> Direction {
        match self.sends {
            Direction::Uplink => Direction::Downlink,
            Direction::Downlink => Direction::Uplink,
        }
    }

    /// Whether the blocks of `link` are spread over eight bursts.
    fn is_traffic(&self, link: Link) -> bool {
        link == Link::Main && matches!(self.channel, Channel::TchF(_))
    }
}
