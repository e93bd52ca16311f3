//! The codecs' modes, and their frames (TS 26.101 4, TS 26.201 4).

use std::fmt;

use ecallbox_types::gsm::AmrMode;
use serde::Serialize;

/// The bits of each speech mode and then of a SID frame (RFC 4867 table 1, TS 26.201 table 2).
const AMR_BITS: [usize; 9] = {
    let (mut bits, mut mode) = ([39; 9], 0);
    while mode < AmrMode::ALL.len() {
        bits[mode] = AmrMode::ALL[mode].bits();
        mode += 1;
    }
    bits
};
const AMR_WB_BITS: [usize; 10] = [132, 177, 253, 285, 317, 365, 397, 461, 477, 40];
const LONGEST_FRAME: usize = 60;

const SPEECH_LOST: u8 = 14;
const NO_DATA: u8 = 15;

/// One of the two adaptive multi-rate codecs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Codec {
    /// Narrowband (TS 26.071).
    #[serde(rename = "AMR")]
    Amr,
    /// Wideband (TS 26.171).
    #[serde(rename = "AMR-WB")]
    AmrWb,
}

impl Codec {
    /// The codec's own samples a second, which RTP's timestamps count.
    pub fn clock_rate(self) -> u32 {
        match self {
            Self::Amr => 8000,
            Self::AmrWb => 16000,
        }
    }

    /// The speech mode with this number.
    pub fn mode(self, number: u8) -> Option<Mode> {
        (number < self.sid_type()).then_some(Mode { codec: self, number })
    }

    /// The speech modes, slowest first.
    pub fn modes(self) -> impl DoubleEndedIterator<Item = Mode> + Clone {
        (0..self.sid_type()).map(move |number| Mode { codec: self, number })
    }

    /// The mode with the highest rate.
    pub fn fastest_mode(self) -> Mode {
        Mode { codec: self, number: self.sid_type() - 1 }
    }

    /// How many bits a frame of this type has. `None` for a type that is reserved, or is another
    /// codec's comfort noise.
    pub fn frame_bits(self, frame_type: u8) -> Option<usize> {
        match (self, frame_type) {
            (_, NO_DATA) | (Self::AmrWb, SPEECH_LOST) => Some(0),
            _ => self.sizes().get(usize::from(frame_type)).copied(),
        }
    }

    pub(super) fn sid_type(self) -> u8 {
        self.sizes().len() as u8 - 1
    }

    fn sizes(self) -> &'static [usize] {
        match self {
            Self::Amr => &AMR_BITS,
            Self::AmrWb => &AMR_WB_BITS,
        }
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Amr => "AMR",
            Self::AmrWb => "AMR-WB",
        })
    }
}

/// One of a codec's rates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mode {
    codec: Codec,
    number: u8,
}

impl Mode {
    /// Its number in a frame type, a mode request and a mode set.
    pub fn number(self) -> u8 {
        self.number
    }

    /// The bits in each of its frames.
    pub fn bits(self) -> usize {
        self.codec.sizes()[usize::from(self.number)]
    }
}

impl fmt::Display for Mode {
    /// The codec and the rate in kbit/s, as in `AMR 12.2`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.codec, self.bits() as f32 / 20.0)
    }
}

/// What a frame holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// Speech.
    Speech(Mode),
    /// A silence descriptor: SID_FIRST, which begins a pause, or SID_UPDATE.
    Sid,
    /// Nothing: NO_DATA, or AMR-WB's SPEECH_LOST.
    Nothing,
}

/// 20 ms of coded audio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    codec: Codec,
    frame_type: u8,
    good: bool,
    octets: [u8; LONGEST_FRAME],
}

impl Frame {
    /// Takes as many of `bits` as the type has, in the order of [`Frame::bits`]. `None` if the codec
    /// has no such type, or the bits run out. `good` is the frame quality indicator.
    pub fn from_bits(
        codec: Codec,
        frame_type: u8,
        good: bool,
        bits: impl IntoIterator<Item = bool>,
    ) -> Option<Self> {
        let (mut bits, mut octets) = (bits.into_iter(), [0; LONGEST_FRAME]);
        for index in 0..codec.frame_bits(frame_type)? {
            octets[index / 8] |= u8::from(bits.next()?) << (7 - index % 8);
        }
        Some(Self { codec, frame_type, good, octets })
    }

    /// As [`Frame::from_bits`], from bits packed as in [`Frame::octets`].
    pub fn from_octets(codec: Codec, frame_type: u8, good: bool, octets: &[u8]) -> Option<Self> {
        Self::from_bits(codec, frame_type, good, unpack(octets))
    }

    /// The frame that stands for nothing sent.
    pub fn no_data(codec: Codec) -> Self {
        Self { codec, frame_type: NO_DATA, good: true, octets: [0; LONGEST_FRAME] }
    }

    /// Whose frame it is.
    pub fn codec(&self) -> Codec {
        self.codec
    }

    /// Its type, as in table 1a of TS 26.101 or TS 26.201.
    pub fn frame_type(&self) -> u8 {
        self.frame_type
    }

    /// What the type means.
    pub fn content(&self) -> Content {
        match self.codec.mode(self.frame_type) {
            Some(mode) => Content::Speech(mode),
            None if self.frame_type == self.codec.sid_type() => Content::Sid,
            None => Content::Nothing,
        }
    }

    /// False if the frame is known to be damaged.
    pub fn is_good(&self) -> bool {
        self.good
    }

    /// The core frame's bits d(0) to d(K-1): the most sensitive first, as annex B of TS 26.101 or
    /// TS 26.201 orders them and as RTP and GSM's channel coding take them. A SID frame has 35 bits
    /// of comfort noise, the SID type indicator and the mode indication.
    pub fn bits(&self) -> impl Iterator<Item = bool> {
        unpack(&self.octets).take(self.len())
    }

    /// The bits with d(0) as the first octet's most significant, padded with zeros.
    pub fn octets(&self) -> &[u8] {
        &self.octets[..self.len().div_ceil(8)]
    }

    fn len(&self) -> usize {
        self.codec.frame_bits(self.frame_type).unwrap_or(0)
    }
}

fn unpack(octets: &[u8]) -> impl Iterator<Item = bool> {
    octets.iter().flat_map(|octet| (0..8).rev().map(move |place| octet >> place & 1 == 1))
}
