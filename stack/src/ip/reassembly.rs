//! Joins the fragments that one PDN sends (RFC 791 3.2 and RFC 8200 4.5).

use std::time::Duration;

use ecallbox_types::AirTime;

use super::Dropped;
use super::packet::{Datagram, Fragment, MAX_PAYLOAD, Packet, Route};

const MAX_DATAGRAMS: usize = 4;
/// Enough for the longest datagram over IPv4's smallest usual MTU, 576.
const MAX_FRAGMENTS: usize = 128;
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Debug)]
struct Partial {
    /// Route, protocol and identification.
    key: (Route, u8, u32),
    expiry: AirTime,
    /// With their offsets, in order and never overlapping.
    pieces: Vec<(usize, Vec<u8>)>,
    /// Known from the last fragment.
    length: Option<usize>,
}

impl Partial {
    fn add(&mut self, Fragment { offset, more, .. }: Fragment, data: &[u8]) -> Result<(), Dropped> {
        let end = offset + data.len();
        let place = self.pieces.partition_point(|(start, piece)| start + piece.len() <= offset);
        let next = self.pieces.get(place);
        let fault = if data.is_empty() || more && !data.len().is_multiple_of(8) {
            "a fragment is empty or not a multiple of 8 octets"
        } else if next.is_some_and(|(start, piece)| *start == offset && piece == data) {
            return Ok(());
        } else if end > MAX_PAYLOAD || self.pieces.len() == MAX_FRAGMENTS {
            "a datagram is too long or in too many fragments"
        } else if next.is_some_and(|&(start, _)| start < end) {
            "fragments overlap"
        } else if self.length.is_some_and(|length| end > length) || !more && next.is_some() {
            "a fragment lies beyond the last"
        } else {
            self.pieces.insert(place, (offset, data.to_vec()));
            self.length = self.length.or((!more).then_some(end));
            return Ok(());
        };
        Err(Dropped::Malformed(fault))
    }

    fn is_complete(&self) -> bool {
        self.length == Some(self.pieces.iter().map(|(_, piece)| piece.len()).sum())
    }
}

#[derive(Debug, Default)]
pub(super) struct Reassembly {
    /// The oldest first.
    partials: Vec<Partial>,
}

impl Reassembly {
    /// The whole datagram, if this fragment completes it. A faulty fragment takes its datagram
    /// with it (RFC 5722).
    pub(super) fn add(
        &mut self,
        now: AirTime,
        packet: &Packet,
        fragment: Fragment,
    ) -> Result<Option<Datagram>, Dropped> {
        self.partials.retain(|partial| partial.expiry > now);
        let Packet { route, protocol, payload, .. } = *packet;
        let key = (route, protocol, fragment.id);
        let index =
            self.partials.iter().position(|partial| partial.key == key).unwrap_or_else(|| {
                if self.partials.len() == MAX_DATAGRAMS {
                    self.partials.remove(0);
                }
                self.partials.push(Partial {
                    key,
                    expiry: now + PATIENCE,
                    pieces: vec![],
                    length: None,
                });
                self.partials.len() - 1
            });
        let added = self.partials[index].add(fragment, payload);
        if added.is_ok() && !self.partials[index].is_complete() {
            return Ok(None);
        }
        let pieces = self.partials.remove(index).pieces.into_iter().map(|(_, piece)| piece);
        added.map(|()| Some(Datagram { route, protocol, payload: pieces.flatten().collect() }))
    }
}
