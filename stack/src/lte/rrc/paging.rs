//! The paging message, and when a device listens for it (TS 36.304 clause 7).

use ecallbox_rrc_asn1::{self as asn1, DecodeError, EncodeError, Pdu, Zeros};
use ecallbox_types::Imsi;
use ecallbox_types::lte::Subframe;

use super::PagingIdentity;
use super::map::*;

/// Which core network pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CnDomain {
    /// The packet core.
    Ps,
    /// The circuit core: the call will come by fallback.
    Cs,
}

mirror! {
    /// The paging of one device.
    pub struct PagingRecord = asn1::PagingRecord {
        /// Who is paged.
        identity: PagingIdentity = ue_identity via Nested,
        /// By whom.
        domain: CnDomain = cn_domain via Listed(&[CnDomain::Ps, CnDomain::Cs]),
    }
}

mirror! {
    /// What the PCCH carries.
    #[derive(Default)]
    pub struct Paging = asn1::Paging {
        /// At most 16.
        records: Vec<PagingRecord> = paging_record_list via EachIfAny(Nested),
        /// System information changes when the next modification period begins.
        system_info_modification: bool = system_info_modification via Presence,
        [etws_indication: None, non_critical_extension: None]
    }
}

impl Paging {
    /// The standard's name for it.
    pub(crate) fn name(&self) -> &'static str {
        "Paging"
    }

    /// Its octets.
    pub fn encode(&self) -> Result<Vec<u8>, EncodeError> {
        asn1::PCCHMessage::new(Zeros, asn1::PCCHMessageC1::paging(self.write()?)).encode()
    }

    /// Reads a PCH transport block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let asn1::PCCHMessageC1::paging(paging) = asn1::PCCHMessage::decode(bytes)?.c1;
        Self::read(paging)
    }
}

/// nB: how many paging occasions a cycle of T frames has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PagingDensity {
    /// 4T.
    Four,
    /// 2T.
    Two,
    /// T: one in each frame.
    One,
    /// T/2.
    Half,
    /// T/4.
    Quarter,
    /// T/8.
    Eighth,
    /// T/16.
    Sixteenth,
    /// T/32.
    ThirtySecond,
}

impl PagingDensity {
    const ALL: Listed<Self> = {
        use PagingDensity::*;
        Listed(&[Four, Two, One, Half, Quarter, Eighth, Sixteenth, ThirtySecond])
    };

    /// T div N, the distance between paging frames.
    fn frame_spacing(self) -> u16 {
        1 << (self as u8).saturating_sub(Self::One as u8)
    }

    /// The subframe for each i_s in FDD (TS 36.304 7.2).
    fn subframes(self) -> &'static [u8] {
        match self {
            Self::Four => &[0, 4, 5, 9],
            Self::Two => &[4, 9],
            _ => &[9],
        }
    }
}

mirror! {
    /// PCCH-Config.
    #[derive(Copy)]
    pub struct PagingConfig = asn1::PCCHConfig {
        /// The default cycle: 32, 64, 128 or 256.
        cycle_frames: u16 = default_paging_cycle via Number,
        /// nB.
        density: PagingDensity = n_b via PagingDensity::ALL,
    }
}

impl PagingConfig {
    /// When a device listens. It may have no IMSI, and may have asked NAS for a cycle of its own.
    pub fn occasion(&self, imsi: Option<&Imsi>, own_cycle_frames: Option<u16>) -> PagingOccasion {
        let digits = imsi.map_or("", Imsi::as_str).bytes();
        let ue_id = digits.fold(0, |value, digit| (value * 10 + u16::from(digit - b'0')) % 1024);
        let (spacing, subframes) = (self.density.frame_spacing(), self.density.subframes());
        let cycle_frames = self.cycle_frames.min(own_cycle_frames.unwrap_or(u16::MAX)).max(spacing);
        let paging_frames = cycle_frames / spacing;
        PagingOccasion {
            cycle_frames,
            frame: spacing * (ue_id % paging_frames),
            subframe: subframes[usize::from(ue_id / paging_frames) % subframes.len()],
        }
    }

    /// Whether any device could be listening in `subframe`. A change of system information is
    /// announced in all of these.
    pub(crate) fn is_anyones_occasion(&self, subframe: Subframe) -> bool {
        subframe.sfn().is_multiple_of(self.density.frame_spacing())
            && self.density.subframes().contains(&subframe.index())
    }
}

/// The one subframe of each cycle in which a device listens for paging.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PagingOccasion {
    cycle_frames: u16,
    frame: u16,
    subframe: u8,
}

impl PagingOccasion {
    /// The first one that is not before `from`.
    pub(crate) fn next(&self, from: Subframe) -> Subframe {
        let period = u64::from(self.cycle_frames) * 10;
        let offset = u64::from(self.frame) * 10 + u64::from(self.subframe);
        from + (offset + period - from.0 % period) % period
    }

    /// Whether the device listens in `subframe`.
    pub fn contains(&self, subframe: Subframe) -> bool {
        self.next(subframe) == subframe
    }
}
