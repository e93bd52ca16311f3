//! What several RLC/MAC messages carry (TS 44.060 clause 12).

use ecallbox_types::gsm::{Arfcn, TimingAdvance};

use crate::gsm::gprs::Tlli;
use crate::gsm::gprs::csn::{BitReader, BitWriter};

/// A temporary flow identity, 0 to 31. Each direction numbers its own flows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tfi(pub u8);

/// A block sequence number, modulo 128.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Bsn(u8);

impl Bsn {
    /// How many blocks may be unacknowledged (9.1.9.1).
    pub(crate) const WINDOW: usize = 64;

    /// The number of the block that `count` blocks precede.
    pub fn new(count: usize) -> Self {
        Self((count % 128) as u8)
    }

    /// The number itself.
    pub fn get(self) -> u8 {
        self.0
    }

    /// How many blocks it comes after `earlier`: 0 to 127.
    pub(crate) fn since(self, earlier: Self) -> usize {
        usize::from(self.0.wrapping_sub(earlier.0) % 128)
    }
}

/// Which blocks have arrived (12.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AckNack {
    /// The whole flow has. The other fields then mean nothing.
    pub is_final: bool,
    /// SSN: one above the highest block that has.
    pub next: Bsn,
    /// The lowest bit is for the block before `next`, and so on back.
    pub bitmap: u64,
}

impl AckNack {
    /// Whether that block has arrived; `None` if the bitmap does not reach it.
    pub fn says(&self, bsn: Bsn) -> Option<bool> {
        let back = self.next.since(bsn);
        if self.is_final {
            return Some(true);
        }
        (1..=Bsn::WINDOW).contains(&back).then(|| self.bitmap >> (back - 1) & 1 != 0)
    }

    pub(super) fn read(bits: &mut BitReader) -> Option<Self> {
        Some(Self { is_final: bits.flag()?, next: Bsn(bits.bits(7)?), bitmap: bits.bits(64)? })
    }

    pub(super) fn write(&self, bits: &mut BitWriter) {
        bits.flag(self.is_final).bits(7, self.next.0).bits(64, self.bitmap);
    }
}

/// How a control message names a mobile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Address {
    /// By its uplink flow.
    Uplink(Tfi),
    /// By its downlink flow.
    Downlink(Tfi),
    /// By its logical link.
    Tlli(Tlli),
}

impl Address {
    /// `{ 0 <Global TFI> | 1 <TLLI> }`, with `zeros` bits of 0 before a TLLI.
    pub(super) fn read(bits: &mut BitReader, zeros: usize) -> Option<Self> {
        if bits.flag()? {
            bits.expect(zeros, 0)?;
            return Some(Self::Tlli(Tlli(bits.bits(32)?)));
        }
        let direction = if bits.flag()? { Self::Downlink } else { Self::Uplink };
        Some(direction(Tfi(bits.bits(5)?)))
    }

    pub(super) fn write(self, bits: &mut BitWriter, zeros: usize) {
        match self {
            Self::Uplink(tfi) => bits.bits(2, 0u8).bits(5, tfi.0),
            Self::Downlink(tfi) => bits.bits(2, 1u8).bits(5, tfi.0),
            Self::Tlli(tlli) => bits.flag(true).zeros(zeros).bits(32, tlli.0),
        };
    }
}

/// Frequency parameters that do not hop (12.8).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Carrier {
    /// TSC.
    pub training_sequence: u8,
    /// The frequency.
    pub arfcn: Arfcn,
}

impl Carrier {
    pub(in crate::gsm::gprs) fn read(bits: &mut BitReader, spare: usize) -> Option<Self> {
        let training_sequence = bits.bits(3)?;
        bits.expect(2, 0)?;
        bits.skip(spare)?;
        Some(Self { training_sequence, arfcn: Arfcn(bits.bits(10)?) })
    }

    /// On the CCCH a spare bit precedes the frequency (TS 44.018 10.5.2.25a).
    pub(in crate::gsm::gprs) fn write(self, bits: &mut BitWriter, spare: usize) {
        bits.bits(3, self.training_sequence).zeros(2 + spare).bits(10, self.arfcn.0);
    }
}

/// What a mobile wants an uplink flow for (12.7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ChannelRequest {
    /// 1 to 9 (TS 24.008 10.5.6.5), or 0.
    pub peak_throughput_class: u8,
    /// 0 is the highest, 3 the lowest.
    pub radio_priority: u8,
    /// RLC is to run in unacknowledged mode.
    pub unacknowledged: bool,
    /// The first LLC frame is a SACK or an ACK.
    pub llc_acknowledgement: bool,
    /// How much there is to send; 0 if it does not say.
    pub octets: u16,
}

impl ChannelRequest {
    /// For mobility and session management.
    pub const SIGNALLING: Self = Self {
        peak_throughput_class: 0,
        radio_priority: 0,
        unacknowledged: false,
        llc_acknowledgement: false,
        octets: 0,
    };

    pub(super) fn read(bits: &mut BitReader) -> Option<Self> {
        Some(Self {
            peak_throughput_class: bits.bits(4)?,
            radio_priority: bits.bits(2)?,
            unacknowledged: bits.flag()?,
            llc_acknowledgement: !bits.flag()?,
            octets: bits.bits(16)?,
        })
    }

    pub(super) fn write(&self, bits: &mut BitWriter) {
        bits.bits(4, self.peak_throughput_class).bits(2, self.radio_priority);
        bits.flag(self.unacknowledged).flag(!self.llc_acknowledgement).bits(16, self.octets);
    }
}

/// Packet timing advance (12.12), less the index for continuous updates.
pub(super) fn read_timing_advance(bits: &mut BitReader) -> Option<Option<TimingAdvance>> {
    let value = bits.option(|bits| bits.bits(6))?;
    bits.skip_option(7)?;
    Some(value.map(TimingAdvance::from_low_bits))
}

pub(super) fn write_timing_advance(bits: &mut BitWriter, value: Option<TimingAdvance>) {
    bits.option(6, value.map(TimingAdvance::get)).zeros(1);
}
