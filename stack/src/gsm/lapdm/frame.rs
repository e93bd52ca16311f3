//! Frames as octets (TS 44.006 clauses 2 and 3, with the checks of annex G).

use ecallbox_types::gsm::{Block, Link};

use super::{FrameError, Role, SacchHeader};
use crate::gsm::PADDING;

const POLL_FINAL: u8 = 0x10;

/// A sequence number, modulo 8.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Sequence(pub(super) u8);

impl Sequence {
    pub(super) fn next(self) -> Self {
        Self((self.0 + 1) % 8)
    }
}

/// The supervisory frames, by their control field with N(R) and P/F at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Supervisory {
    Rr = 0x01,
    Rnr = 0x05,
    Rej = 0x09,
}

/// The unnumbered frames, by their control field with P/F at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unnumbered {
    Sabm = 0x2f,
    Dm = 0x0f,
    Ui = 0x03,
    Disc = 0x43,
    Ua = 0x63,
}

/// A frame's type, with the fields that only that type has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    I { ns: Sequence, nr: Sequence, more: bool },
    S { function: Supervisory, nr: Sequence, command: bool },
    U(Unnumbered),
}

impl Kind {
    fn parse(control: u8, command: bool, more: bool) -> Option<Self> {
        use {Supervisory::*, Unnumbered::*};
        let nr = Sequence(control >> 5);
        match control & 3 {
            1 => [Rr, Rnr, Rej]
                .into_iter()
                .find(|&function| function as u8 == control & 0x0f)
                .map(|function| Self::S { function, nr, command }),
            3 => [Sabm, Dm, Ui, Disc, Ua]
                .into_iter()
                .find(|&function| function as u8 == control & !POLL_FINAL)
                .map(Self::U),
            _ => Some(Self::I { ns: Sequence(control >> 1 & 7), nr, more }),
        }
    }

    fn control(self) -> u8 {
        match self {
            Self::I { ns, nr, .. } => nr.0 << 5 | ns.0 << 1,
            Self::S { function, nr, .. } => nr.0 << 5 | function as u8,
            Self::U(function) => function as u8,
        }
    }

    pub(super) fn is_command(self) -> bool {
        match self {
            Self::S { command, .. } => command,
            Self::U(Unnumbered::Dm | Unnumbered::Ua) => false,
            Self::I { .. } | Self::U(_) => true,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::I { .. } => "I",
            Self::S { function: Supervisory::Rr, .. } => "RR",
            Self::S { function: Supervisory::Rnr, .. } => "RNR",
            Self::S { function: Supervisory::Rej, .. } => "REJ",
            Self::U(Unnumbered::Sabm) => "SABM",
            Self::U(Unnumbered::Dm) => "DM",
            Self::U(Unnumbered::Ui) => "UI",
            Self::U(Unnumbered::Disc) => "DISC",
            Self::U(Unnumbered::Ua) => "UA",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Frame<'a> {
    pub(super) sapi: u8,
    pub(super) kind: Kind,
    /// P in a command, F in a response.
    pub(super) poll_final: bool,
    pub(super) information: &'a [u8],
}

impl<'a> Frame<'a> {
    /// What is sent when there is nothing to send (5.4.2.3).
    pub(super) const FILL: Self = Self::new(Kind::U(Unnumbered::Ui), false, &[]);

    /// A frame on SAPI 0.
    pub(super) const fn new(kind: Kind, poll_final: bool, information: &'a [u8]) -> Self {
        Self { sapi: 0, kind, poll_final, information }
    }
}

/// The layout of the frames that one end sends on one link.
#[derive(Clone, Copy, Debug)]
pub(super) struct Format {
    pub(super) sender: Role,
    pub(super) link: Link,
}

impl Format {
    fn start(self) -> usize {
        if self.link == Link::Slow { SacchHeader::LENGTH } else { 0 }
    }

    /// Format B4, with no length field, is for the network's UI frames on the SACCH.
    fn has_b4(self) -> bool {
        (self.sender, self.link) == (Role::Network, Link::Slow)
    }

    /// N201: the most information in a frame of format B.
    pub(super) fn n201(self) -> usize {
        size_of::<Block>() - self.start() - 3
    }

    /// The most information in a UI frame.
    pub(super) fn unit_data_capacity(self) -> usize {
        self.n201() + usize::from(self.has_b4())
    }

    /// The information must fit the frame. A SACCH's layer 1 header is left at zero.
    pub(super) fn encode(self, frame: Frame) -> Block {
        let mut block = [PADDING; size_of::<Block>()];
        let (header, octets) = block.split_at_mut(self.start());
        header.fill(0);
        let command_bit = frame.kind.is_command() == (self.sender == Role::Network);
        let more = matches!(frame.kind, Kind::I { more: true, .. });
        let length = frame.information.len();
        octets[0] = frame.sapi << 2 | u8::from(command_bit) << 1 | 1;
        octets[1] = frame.kind.control() | if frame.poll_final { POLL_FINAL } else { 0 };
        // In format B4 the message's pseudo length takes this octet's place.
        octets[2] = (length as u8) << 2 | u8::from(more) << 1 | 1;
        let b4 = self.has_b4() && frame.kind == Kind::U(Unnumbered::Ui);
        octets[if b4 { 2 } else { 3 }..][..length].copy_from_slice(frame.information);
        block
    }

    /// The fill bits are not looked at, for a sender may randomise them (5.2).
    pub(super) fn decode(self, block: &Block) -> Result<Frame<'_>, FrameError> {
        let octets = &block[self.start()..];
        let (address, control, indicator) = (octets[0], octets[1], octets[2]);
        if address & 1 == 0 {
            return Err(FrameError::ExtendedAddress(address));
        }
        if let protocol @ 1.. = address >> 5 & 3 {
            return Err(FrameError::OtherProtocol(protocol));
        }
        let command = (address & 2 != 0) == (self.sender == Role::Network);
        let (length, more) = (usize::from(indicator >> 2), indicator & 2 != 0);
        let kind =
            Kind::parse(control, command, more).ok_or(FrameError::UnknownControl(control))?;
        let is_ui = kind == Kind::U(Unnumbered::Ui);
        if is_ui && length == 0 {
            return Ok(Frame::FILL);
        }
        if kind.is_command() != command {
            return Err(FrameError::WrongCommandBit(kind.name()));
        }
        let information = if is_ui && self.has_b4() {
            &octets[2..]
        } else if indicator & 1 == 0 {
            return Err(FrameError::ExtendedLength);
        } else {
            self.check_length(kind, length, more)?;
            &octets[3..][..length]
        };
        let poll_final = control & POLL_FINAL != 0;
        Ok(Frame { sapi: address >> 2 & 7, kind, poll_final, information })
    }

    fn check_length(self, kind: Kind, length: usize, more: bool) -> Result<(), FrameError> {
        let allowed = match kind {
            Kind::I { .. } => 1..=self.n201(),
            Kind::S { .. } | Kind::U(Unnumbered::Dm | Unnumbered::Disc) => 0..=0,
            Kind::U(_) => 0..=self.n201(),
        };
        if !allowed.contains(&length) {
            return Err(FrameError::WrongLength { frame: kind.name(), length });
        }
        if more && !(matches!(kind, Kind::I { .. }) && length == self.n201()) {
            return Err(FrameError::WrongMoreBit(kind.name()));
        }
        Ok(())
    }
}
