//! Logical link control frames (TS 44.064 clauses 5 and 6), for both directions and with no state.
//! Frames of the acknowledged mode are recognised but not read, since GMM and SM do not use it.

#[cfg(test)]
mod tests;
mod xid;

use crc::{Algorithm, Crc};
use ecallbox_types::Direction;

pub use self::xid::{XidParameter, XidType};
use crate::ie::codes;

/// The frame check sequence (5.5).
const FCS: Crc<u32> = Crc::<u32>::new(&Algorithm {
    width: 24,
    poly: 0xbb_a1b5,
    init: 0xff_ffff,
    refin: true,
    refout: true,
    xorout: 0xff_ffff,
    check: 0x4e_86cb,
    residue: 0x0c_91b6,
});
const FCS_OCTETS: usize = 3;

/// How many octets of an unprotected frame's information the FCS covers (8.9.6).
const N202: usize = 4;

/// The UI Dummy command at its shortest (6.4.2.2). More of the last octet may follow.
const DUMMY: [u8; 6] = [0x43, 0xc0, 0x01, 0x2b, 0x2b, 0x2b];
const LONGEST_DUMMY: usize = 79;

/// N(U) counts modulo this.
pub const SEQUENCE_MODULUS: u16 = 512;

codes! {
    /// Service access point identifier (6.2.3). Those with no name are reserved.
    pub enum Sapi {
        Gmm = 1,
        Tunnelling2 = 2,
        UserData3 = 3,
        UserData5 = 5,
        ShortMessages = 7,
        Tunnelling8 = 8,
        UserData9 = 9,
        UserData11 = 11,
    }

    /// What an unnumbered frame does (6.4.1).
    pub enum Function {
        Null = 0,
        DisconnectedMode = 1,
        Disconnect = 4,
        Acknowledgement = 6,
        SetBalancedMode = 7,
        FrameReject = 8,
        ExchangeIdentification = 11,
    }
}

/// A frame's control field (6.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// UI: unconfirmed information.
    Ui {
        /// N(U).
        sequence: u16,
        /// PM: the FCS covers all of the information, and not just its first four octets.
        protected: bool,
    },
    /// U: a control function.
    Unnumbered {
        /// Which.
        function: Function,
        /// The P bit of a command, or the F bit of a response.
        poll_final: bool,
    },
}

/// An unciphered UI or U frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    /// Whom it is for.
    pub sapi: Sapi,
    /// It is a command, and not a response. A UI frame always is.
    pub command: bool,
    /// Its kind.
    pub control: Control,
    /// A layer 3 message, or [XID parameters](XidParameter).
    pub information: Vec<u8>,
}

/// Why octets are no [`Frame`]. All such frames are discarded (5.8).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// Not a fault: it only keeps a downlink TBF open.
    #[error("a UI Dummy command, which carries nothing")]
    Dummy,
    /// It has fewer octets than its header and FCS.
    #[error("too short to hold an address, a control field and a frame check sequence")]
    TooShort,
    /// It is some other protocol's.
    #[error("the protocol discriminator bit is set")]
    NotLlc,
    /// Its SAPI is reserved.
    #[error("SAPI {0} is reserved")]
    ReservedSapi(u8),
    /// It is an I or S frame.
    #[error("a frame of the acknowledged mode")]
    Acknowledged,
    /// Its E or IP bit is set.
    #[error("a ciphered or integrity-protected frame")]
    Ciphered,
    /// It was damaged.
    #[error("the frame check sequence is wrong")]
    WrongFcs,
}

impl Frame {
    /// A UI frame in protected mode, as GMM and SM are sent.
    pub fn ui(sapi: Sapi, sequence: u16, information: Vec<u8>) -> Self {
        let control = Control::Ui { sequence: sequence % SEQUENCE_MODULUS, protected: true };
        Self { sapi, command: true, control, information }
    }

    /// The NULL command, with which a mobile makes a cell update (6.4.1.7).
    #[cfg(test)]
    pub(crate) fn null() -> Self {
        let control = Control::Unnumbered { function: Function::Null, poll_final: false };
        Self { sapi: Sapi::Gmm, command: true, control, information: Vec::new() }
    }

    /// An XID command or response (6.4.1.6).
    pub fn xid(sapi: Sapi, command: bool, parameters: &[XidParameter]) -> Self {
        let function = Function::ExchangeIdentification;
        let control = Control::Unnumbered { function, poll_final: true };
        Self { sapi, command, control, information: XidParameter::encode_all(parameters) }
    }

    /// The octets of a UI Dummy command, as near to `length` as its limits of 6 and 79 allow.
    pub fn dummy(length: usize) -> Vec<u8> {
        let mut octets = DUMMY.to_vec();
        octets.resize(length.clamp(DUMMY.len(), LONGEST_DUMMY), DUMMY[5]);
        octets
    }

    /// Reads a frame, and checks its FCS.
    pub fn decode(bytes: &[u8], direction: Direction) -> Result<Self, DecodeError> {
        if bytes.strip_prefix(&DUMMY).is_some_and(|rest| rest.iter().all(|o| *o == DUMMY[5])) {
            return Err(DecodeError::Dummy);
        }
        let (body, fcs) = bytes.split_last_chunk().ok_or(DecodeError::TooShort)?;
        let (control, information) = match *body {
            [0x80..=0xff, ..] => return Err(DecodeError::NotLlc),
            [_, 0..0xc0, ..] => return Err(DecodeError::Acknowledged),
            [_, first @ 0xe0..=0xff, ref information @ ..] => {
                let function = Function::from(first & 0xf);
                (Control::Unnumbered { function, poll_final: first & 0x10 != 0 }, information)
            }
            [_, first, second, ref information @ ..] => {
                if first & 0x10 != 0 || second & 2 != 0 {
                    return Err(DecodeError::Ciphered);
                }
                let sequence = u16::from_be_bytes([first & 7, second]) >> 2;
                (Control::Ui { sequence, protected: second & 1 != 0 }, information)
            }
            _ => return Err(DecodeError::TooShort),
        };
        if check_sequence(body, control) != *fcs {
            return Err(DecodeError::WrongFcs);
        }
        let sapi = match Sapi::from(body[0] & 0xf) {
            Sapi::Other(code) => return Err(DecodeError::ReservedSapi(code)),
            sapi => sapi,
        };
        let command = (body[0] & 0x40 != 0) == (direction == Direction::Downlink);
        Ok(Self { sapi, command, control, information: information.into() })
    }

    /// The octets that RLC carries. The C/R bit is set in the network's commands and in the
    /// mobile's responses (6.2.2).
    pub fn encode(&self, direction: Direction) -> Vec<u8> {
        let c_r = self.command == (direction == Direction::Downlink);
        let mut bytes = vec![u8::from(c_r) << 6 | u8::from(self.sapi) & 0xf];
        match self.control {
            Control::Ui { sequence, protected } => {
                let field = 0xc000 | (sequence % SEQUENCE_MODULUS) << 2 | u16::from(protected);
                bytes.extend(field.to_be_bytes());
            }
            Control::Unnumbered { function, poll_final } => {
                bytes.push(0xe0 | u8::from(poll_final) << 4 | u8::from(function) & 0xf);
            }
        }
        bytes.extend(&self.information);
        bytes.extend(check_sequence(&bytes, self.control));
        bytes
    }
}

fn check_sequence(body: &[u8], control: Control) -> [u8; FCS_OCTETS] {
    let covered = match control {
        Control::Ui { protected: false, .. } => body.len().min(3 + N202),
        _ => body.len(),
    };
    let [low, middle, high, _] = FCS.checksum(&body[..covered]).to_le_bytes();
    [low, middle, high]
}
