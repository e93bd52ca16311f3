//! The control plane (5.1.2.2 and 6.2.2).

use ecallbox_types::Direction;

use super::PdcpError;
use super::count::Counts;
use crate::security::eps::{Cipher, Input, Integrity, Mac};

const SN_BITS: u32 = 5;

/// What is switched on in one direction.
#[derive(Clone, Copy, Debug, Default)]
struct Protection {
    integrity: Option<Integrity>,
    cipher: Option<Cipher>,
}

/// The PDCP entity of SRB1 or SRB2.
#[derive(Clone, Debug)]
pub struct Srb {
    counts: Counts,
    uplink: Protection,
    downlink: Protection,
}

impl Srb {
    /// The entity of SRB `identity` at the end that `sends` in this direction, with no security.
    pub fn new(identity: u8, sends: Direction) -> Self {
        let off = Protection::default();
        Self { counts: Counts::new(identity, sends, SN_BITS), uplink: off, downlink: off }
    }

    fn protection(&mut self, direction: Direction) -> &mut Protection {
        match direction {
            Direction::Uplink => &mut self.uplink,
            Direction::Downlink => &mut self.downlink,
        }
    }

    /// Protects, or verifies, each PDU in `direction` from the next one on.
    pub fn start_integrity(&mut self, direction: Direction, integrity: Integrity) {
        self.protection(direction).integrity = Some(integrity);
    }

    /// Starts both in both directions: the end of the security mode procedure, and SRB2's start.
    pub fn secure(&mut self, integrity: Integrity, cipher: Cipher) {
        self.uplink = Protection { integrity: Some(integrity), cipher: Some(cipher) };
        self.downlink = self.uplink;
    }

    /// The PDU that carries an RRC message.
    pub fn protect(&mut self, message: &[u8]) -> Vec<u8> {
        let input = self.counts.send();
        let Protection { integrity, cipher } = *self.protection(input.direction);
        let mut pdu = Vec::with_capacity(1 + message.len() + size_of::<Mac>());
        pdu.push(self.counts.sn(input.count) as u8);
        pdu.extend_from_slice(message);
        // Until integrity starts, the MAC-I is there but zero (6.3.4).
        pdu.extend(integrity.map_or(Mac::default(), |integrity| integrity.mac(input, &pdu)));
        if let Some(cipher) = cipher {
            cipher.apply(input, &mut pdu[1..]);
        }
        pdu
    }

    /// Deciphers and verifies a PDU, as far as these have been started.
    pub fn open(&mut self, mut pdu: Vec<u8>) -> Result<Received, PdcpError> {
        if pdu.len() <= 1 + size_of::<Mac>() {
            return Err(PdcpError::Truncated(pdu.len()));
        }
        let input = self.counts.estimate(pdu[0].into());
        let Protection { integrity, cipher } = *self.protection(input.direction);
        if let Some(cipher) = cipher {
            cipher.apply(input, &mut pdu[1..]);
        }
        let received = Received { pdu, input };
        integrity.map_or(Ok(()), |integrity| received.verify(&integrity))?;
        self.counts.accept(input);
        Ok(received)
    }
}

/// An RRC message, with what it takes to verify it later.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Received {
    /// Deciphered.
    pdu: Vec<u8>,
    input: Input,
}

impl Received {
    /// The header with the message, and the MAC-I.
    fn parts(&self) -> (&[u8], &Mac) {
        self.pdu.split_last_chunk().expect("its length was checked")
    }

    /// The RRC message.
    pub fn message(&self) -> &[u8] {
        &self.parts().0[1..]
    }

    /// Checks the MAC-I of a message that was opened before integrity was started.
    pub fn verify(&self, integrity: &Integrity) -> Result<(), PdcpError> {
        let (covered, &mac) = self.parts();
        integrity.verify(self.input, covered, mac).then_some(()).ok_or(PdcpError::Integrity {
            algorithm: integrity.algorithm,
            srb: self.input.bearer.wrapping_add(1),
            count: self.input.count,
        })
    }
}
