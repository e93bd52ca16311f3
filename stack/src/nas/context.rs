//! An EPS NAS security context, for either end (TS 24.301 4.4.3 to 4.4.5).

use ecallbox_types::Direction;

use super::{KeySetId, Message, Pdu, Protection, SecurityHeader, ServiceRequest};
use crate::security::eps::{Cipher, Eea, Eia, Input, Integrity, Kasme, Kenb, Mac};

/// A NAS COUNT has 24 bits.
const COUNTS: u32 = 1 << 24;
/// What SERVICE REQUEST and any other message carry of it.
const SHORT_SEQUENCE: u32 = 1 << 5;
const SEQUENCE: u32 = 1 << 8;

/// Why a message is not to be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SecurityError {
    /// It has no security header.
    #[error("it is not integrity protected")]
    Unprotected,
    /// It was changed, or protected with another key.
    #[error("its MAC is wrong")]
    WrongMac,
    /// It is genuine, but its NAS COUNT has been used (4.4.3.2).
    #[error("it is a replay")]
    Replayed,
}

/// The keys and counters that a device and its network share.
#[derive(Clone, Debug)]
pub struct SecurityContext {
    sends: Direction,
    key_set: KeySetId,
    kasme: Kasme,
    cipher: Cipher,
    integrity: Integrity,
    next_sent: u32,
    /// The lowest NAS COUNT that is not a replay.
    next_received: u32,
}

impl SecurityContext {
    /// A context with both counts at 0, for the end that `sends` in that direction.
    pub fn new(sends: Direction, key_set: KeySetId, kasme: Kasme, eea: Eea, eia: Eia) -> Self {
        let (cipher, integrity) = (kasme.nas_cipher(eea), kasme.nas_integrity(eia));
        Self { sends, key_set, kasme, cipher, integrity, next_sent: 0, next_received: 0 }
    }

    /// The same key and counts under other algorithms, as a SECURITY MODE COMMAND may ask.
    pub fn with_algorithms(&self, eea: Eea, eia: Eia) -> Self {
        let (cipher, integrity) = (self.kasme.nas_cipher(eea), self.kasme.nas_integrity(eia));
        Self { cipher, integrity, ..*self }
    }

    /// What both ends call it.
    pub fn key_set(&self) -> KeySetId {
        self.key_set
    }

    /// Its ciphering and integrity algorithms.
    pub fn algorithms(&self) -> (Eea, Eia) {
        (self.cipher.algorithm, self.integrity.algorithm)
    }

    /// Whether a count is close to its end, so that a new key is due (4.4.3.5).
    pub(crate) fn is_spent(&self) -> bool {
        self.integrity.algorithm != Eia::Null
            && self.next_sent.max(self.next_received) > COUNTS - (1 << 16)
    }

    /// K_eNB for the last uplink message protected or accepted. Take it after a connection's first
    /// message, and again after SECURITY MODE COMPLETE (TS 33.401 7.2.6.2).
    pub fn kenb(&self) -> Kenb {
        let uplink = self.sends == Direction::Uplink;
        let next = if uplink { self.next_sent } else { self.next_received };
        self.kasme.kenb(next.saturating_sub(1) % COUNTS)
    }

    /// What a device that leaves for GPRS proves itself with. It uses up a count.
    pub fn nas_token(&mut self) -> [u8; 2] {
        let count = self.take_count().count;
        self.kasme.nas_token(count)
    }

    /// The octets that carry a `plain` message over the air.
    pub fn protect(&mut self, protection: Protection, plain: &[u8]) -> Vec<u8> {
        let input = self.take_count();
        let (sequence, mut payload) = (input.count as u8, plain.to_vec());
        if protection.is_ciphered() {
            self.cipher.apply(input, &mut payload);
        }
        let mac = self.integrity.mac(input, &[&[sequence], &payload[..]].concat());
        Pdu { header: Some(SecurityHeader { protection, mac, sequence }), payload: &payload }
            .encode()
    }

    /// The plain octets of a message that is genuine and fresh. Any other leaves the context as it was.
    pub fn verify(&mut self, pdu: &Pdu) -> Result<Vec<u8>, SecurityError> {
        let header = pdu.header.ok_or(SecurityError::Unprotected)?;
        let covered = [&[header.sequence], pdu.payload].concat();
        let input = self.accept(header.sequence, SEQUENCE, |integrity, input| {
            integrity.verify(input, &covered, header.mac)
        })?;
        let mut plain = pdu.payload.to_vec();
        if header.protection.is_ciphered() {
            self.cipher.apply(input, &mut plain);
        }
        Ok(plain)
    }

    /// A device's next SERVICE REQUEST.
    pub fn service_request(&mut self) -> ServiceRequest {
        let input = self.take_count();
        let (key_set, sequence) = (self.key_set, (input.count % SHORT_SEQUENCE) as u8);
        let request = ServiceRequest { key_set, sequence, short_mac: [0; 2] };
        let [.., high, low] = full_mac(&self.integrity, input, request);
        ServiceRequest { short_mac: [high, low], ..request }
    }

    /// As [`Self::verify`], for a SERVICE REQUEST.
    pub(crate) fn verify_service_request(
        &mut self,
        request: ServiceRequest,
    ) -> Result<(), SecurityError> {
        let genuine = |integrity: &Integrity, input| {
            integrity.algorithm == Eia::Null
                || full_mac(integrity, input, request)[2..] == request.short_mac
        };
        self.accept(request.sequence, SHORT_SEQUENCE, genuine).map(drop)
    }

    fn take_count(&mut self) -> Input {
        let count = self.next_sent % COUNTS;
        self.next_sent = count + 1;
        Input { count, bearer: 0, direction: self.sends }
    }

    /// Takes the lowest unused count that ends in `sequence`, if the message is `genuine` under it.
    fn accept(
        &mut self,
        sequence: u8,
        period: u32,
        genuine: impl Fn(&Integrity, Input) -> bool,
    ) -> Result<Input, SecurityError> {
        let direction = match self.sends {
            Direction::Uplink => Direction::Downlink,
            Direction::Downlink => Direction::Uplink,
        };
        let input = |count: u32| Input { count: count % COUNTS, bearer: 0, direction };
        let ahead = u32::from(sequence).wrapping_sub(self.next_received) % period;
        let count = self.next_received + ahead;
        // Only the null algorithm may wrap around (4.4.3.5).
        let fresh = count < COUNTS || self.integrity.algorithm == Eia::Null;
        if fresh && genuine(&self.integrity, input(count)) {
            self.next_received = count % COUNTS + 1;
            Ok(input(count))
        } else if count >= period && genuine(&self.integrity, input(count - period)) {
            Err(SecurityError::Replayed)
        } else {
            Err(SecurityError::WrongMac)
        }
    }
}

/// The short MAC is the low half of the MAC of the two octets before it (9.9.3.28).
fn full_mac(integrity: &Integrity, input: Input, request: ServiceRequest) -> Mac {
    integrity.mac(input, &Message::ServiceRequest(request).encode()[..2])
}

/// HashMME of a plain ATTACH REQUEST or TRACKING AREA UPDATE REQUEST (TS 33.401 I.2).
pub fn hash_mme(plain: &[u8]) -> [u8; 8] {
    oxirush_security::nas_eps::compute_hash_mme(plain)
}

#[cfg(test)]
mod tests {
    use ecallbox_types::{Secret, hex};

    use super::*;

    const PLAIN: &[u8] = &[0x07, 0x4a];

    fn ends(eea: Eea, eia: Eia) -> [SecurityContext; 2] {
        [Direction::Uplink, Direction::Downlink]
            .map(|sends| SecurityContext::new(sends, KeySetId(3), Kasme(Secret([7; 32])), eea, eia))
    }

    fn verify(context: &mut SecurityContext, octets: &[u8]) -> Result<Vec<u8>, SecurityError> {
        context.verify(&Pdu::parse(octets).unwrap())
    }

    #[test]
    fn counts_are_followed_through_losses_and_overflow() {
        for (eea, eia) in [(Eea::Aes, Eia::Snow3g), (Eea::Snow3g, Eia::Aes), (Eea::Null, Eia::Null)]
        {
            let [mut device, mut network] = ends(eea, eia);
            for lost in [0, 1, 254, 255, 100, 0] {
                device.next_sent += lost;
                let octets = device.protect(Protection::IntegrityAndCiphering, PLAIN);
                assert_eq!(octets.ends_with(PLAIN), eea == Eea::Null);
                assert_eq!(verify(&mut network, &octets).unwrap(), PLAIN);
                device.next_sent += lost % 32;
                assert_eq!(network.verify_service_request(device.service_request()), Ok(()));
                assert_eq!(network.kenb(), device.kenb());
            }
        }
    }

    #[test]
    fn a_change_of_algorithms_keeps_the_counts() {
        let [mut device, mut network] = ends(Eea::Aes, Eia::Aes);
        verify(&mut network, &device.protect(Protection::Integrity, PLAIN)).unwrap();
        let octets = device
            .with_algorithms(Eea::Snow3g, Eia::Snow3g)
            .protect(Protection::IntegrityAndCiphering, PLAIN);
        assert_eq!(octets[5], 1);
        assert_eq!(verify(&mut network, &octets), Err(SecurityError::WrongMac));
        assert_eq!(
            verify(&mut network.with_algorithms(Eea::Snow3g, Eia::Snow3g), &octets).unwrap(),
            PLAIN
        );
    }

    #[test]
    fn replayed_changed_and_reflected_messages_are_refused() {
        let [mut device, mut network] = ends(Eea::Aes, Eia::Aes);
        let (request, octets) =
            (device.service_request(), device.protect(Protection::Integrity, PLAIN));
        let forged = ServiceRequest { short_mac: request.short_mac.map(|octet| !octet), ..request };
        assert_eq!(network.verify_service_request(forged), Err(SecurityError::WrongMac));
        assert_eq!(network.verify_service_request(request), Ok(()));
        assert_eq!(network.verify_service_request(request), Err(SecurityError::Replayed));
        for at in 1..octets.len() {
            let mut changed = octets.clone();
            changed[at] ^= 1;
            assert_eq!(verify(&mut network, &changed), Err(SecurityError::WrongMac));
        }
        assert_eq!(verify(&mut device, &octets), Err(SecurityError::WrongMac));
        assert_eq!(verify(&mut network, PLAIN), Err(SecurityError::Unprotected));
        assert_eq!(verify(&mut network, &octets).unwrap(), PLAIN);
        assert_eq!(verify(&mut network, &octets), Err(SecurityError::Replayed));
    }

    #[test]
    fn only_the_null_algorithm_outlives_its_count() {
        for eia in [Eia::Null, Eia::Aes] {
            let [mut device, mut network] = ends(Eea::Null, eia);
            assert!(!network.is_spent());
            (device.next_sent, network.next_received) = (COUNTS - 1, COUNTS - 1);
            assert_eq!(network.is_spent(), eia != Eia::Null);
            let accepted = [(); 2].map(|()| {
                verify(&mut network, &device.protect(Protection::Integrity, PLAIN)).is_ok()
            });
            assert_eq!(accepted, [true, eia == Eia::Null]);
        }
    }

    /// The values are from Python's hmac and from OpenSSL's AES-CTR and CMAC.
    #[test]
    fn octets_are_those_of_another_implementation() {
        let [mut device, _] = ends(Eea::Aes, Eia::Aes);
        device.next_sent = 0x1234;
        let octets = device.protect(Protection::IntegrityAndCiphering, PLAIN);
        assert_eq!(hex::encode(&octets), "27684a0b97341fa8");
        assert_eq!(
            hex::encode(&Message::ServiceRequest(device.service_request()).encode()),
            "c775316e"
        );
        assert_eq!(hex::encode(&hash_mme(PLAIN)), "eaac3c350ed7beb0");
    }
}
