//! Sets of channel numbers in 16 octets (TS 44.018 10.5.2.1b, 10.5.2.13 and annex J).

use ecallbox_types::gsm::Arfcn;
use serde::{Serialize, Serializer};

use super::bit_string::{get, put};
use crate::ie::Value;

const BITS: usize = 128;
/// The bit at which ORIG-ARFCN starts, and the one after it.
const ORIGIN: usize = 7;
const AFTER_ORIGIN: usize = 17;
/// In the range 1024 format: the bit that stands for ARFCN 0, and the one after it.
const F0: usize = 5;
const AFTER_F0: usize = 6;

/// A cell channel description or a neighbour cell description.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrequencyList([u8; 16]);

/// Why channels make no list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum FrequencyListError {
    /// It takes more than ten bits.
    #[error("ARFCN {0} is above 1023")]
    OutOfRange(Arfcn),
    /// No format has room; there is always room for 16.
    #[error("{0} ARFCNs this far apart do not fit one frequency list")]
    TooMany(usize),
}

/// The index, first bit and width of each W(k) that fits after bit `start`.
fn tree_fields(start: usize, root_width: usize) -> impl Iterator<Item = (usize, usize, usize)> {
    (1usize..)
        .scan(start, move |at, k| {
            let width = root_width - k.ilog2() as usize;
            *at += width;
            Some((k, *at - width, width))
        })
        .take_while(|(_, at, width)| at + width <= BITS)
}

/// The two children of node `k`, each with the value that its numbers start from (annex J.4).
fn children(k: usize, pivot: u16, range: u16) -> [(usize, u16); 2] {
    let generation = 1 << k.ilog2();
    [(k + generation, (pivot + range / 2 + 1) % range), (k + 2 * generation, (pivot + 1) % range)]
}

/// Stores `set`, whose numbers are below `range`, under node `k`. `None` if `w` is too short.
fn plant(w: &mut [u16], k: usize, set: &[u16], range: u16) -> Option<()> {
    let from = |origin: u16| {
        set.iter().map(move |n| (n + range - origin) % range).filter(|n| *n < range / 2)
    };
    let splits_evenly = |pivot: &&u16| from((*pivot + 1) % range).count() == (set.len() - 1) / 2;
    let Some(&pivot) = set.iter().find(splits_evenly) else { return Some(()) };
    *w.get_mut(k - 1)? = pivot + 1;
    children(k, pivot, range)
        .into_iter()
        .try_for_each(|(k, origin)| plant(w, k, &from(origin).collect::<Vec<_>>(), range / 2))
}

/// The numbers under node `k`.
fn harvest(w: &[u16], k: usize, range: u16) -> Vec<u16> {
    let Some(pivot) = w.get(k - 1).and_then(|w| w.checked_sub(1)) else { return Vec::new() };
    let below = children(k, pivot, range).into_iter().flat_map(|(k, origin)| {
        harvest(w, k, range / 2).into_iter().map(move |n| (n + origin) % range)
    });
    below.chain([pivot]).collect()
}

impl FrequencyList {
    /// The list of these channels, in the plainest format that holds them.
    pub(crate) fn new(arfcns: &[Arfcn]) -> Result<Self, FrequencyListError> {
        if let Some(arfcn) = arfcns.iter().find(|arfcn| arfcn.0 > 1023) {
            return Err(FrequencyListError::OutOfRange(*arfcn));
        }
        let mut set: Vec<u16> = arfcns.iter().map(|arfcn| arfcn.0).collect();
        set.sort_unstable();
        set.dedup();
        let mut list = Self::default();
        // Bit map 0, the only format that a P-GSM mobile needs to know.
        if set.iter().all(|n| (1..=124).contains(n)) {
            set.iter().for_each(|n| put(&mut list.0, BITS - usize::from(*n), 1, 1));
            return Ok(list);
        }

        list.0[0] = 0x80;
        let span_from = |origin: u16| set.iter().map(|n| n.wrapping_sub(origin) % 1024).max();
        let (span, origin) =
            set.iter().filter_map(|&n| Some((span_from(n)?, n))).min().unwrap_or_default();
        let after = |origin: u16| -> Vec<u16> {
            let others = set.iter().filter(|n| **n != origin);
            others.map(|n| n.wrapping_sub(origin + 1) % 1024).collect()
        };
        let planted = if span >= 512 {
            put(&mut list.0, F0, 1, u16::from(set[0] == 0));
            list.put_tree(AFTER_F0, 10, &after(0))
        } else {
            put(&mut list.0, ORIGIN, 10, origin);
            if usize::from(span) <= BITS - AFTER_ORIGIN {
                put(&mut list.0, 4, 3, 0b111);
                after(origin)
                    .iter()
                    .for_each(|n| put(&mut list.0, AFTER_ORIGIN + usize::from(*n), 1, 1));
                Some(())
            } else {
                let width = span.ilog2() as u16 + 1;
                put(&mut list.0, 4, 3, 0b100 + 9 - width);
                list.put_tree(AFTER_ORIGIN, width.into(), &after(origin))
            }
        };
        planted.map(|()| list).ok_or(FrequencyListError::TooMany(set.len()))
    }

    fn put_tree(&mut self, start: usize, width: usize, set: &[u16]) -> Option<()> {
        let mut w = vec![0; tree_fields(start, width).count()];
        plant(&mut w, 1, set, (1 << width) - 1)?;
        tree_fields(start, width).for_each(|(k, at, width)| put(&mut self.0, at, width, w[k - 1]));
        Some(())
    }

    /// The channels, in rising order. A reserved format holds none.
    pub(crate) fn arfcns(&self) -> Vec<Arfcn> {
        let field = |at, width| get(&self.0, at, width).unwrap_or_default();
        let tree = |start, width| {
            let w: Vec<_> =
                tree_fields(start, width).map(|(_, at, width)| field(at, width)).collect();
            harvest(&w, 1, (1 << width) - 1)
        };
        let origin = field(ORIGIN, 10);
        let from_origin = |after: Vec<u16>| {
            after.iter().map(|n| (origin + 1 + n) % 1024).chain([origin]).collect()
        };
        let mut set: Vec<u16> = match (field(0, 2), field(4, 3)) {
            (0b00, _) => (1..=124).filter(|n| field(BITS - usize::from(*n), 1) == 1).collect(),
            (0b10, ..0b100) => {
                let zero = (field(F0, 1) == 1).then_some(0);
                tree(AFTER_F0, 10).iter().map(|n| n + 1).chain(zero).collect()
            }
            (0b10, 0b111) => from_origin(
                (0..)
                    .zip(AFTER_ORIGIN..BITS)
                    .filter(|(_, at)| field(*at, 1) == 1)
                    .map(|(n, _)| n)
                    .collect(),
            ),
            (0b10, format) => from_origin(tree(AFTER_ORIGIN, 9 + 0b100 - usize::from(format))),
            _ => Vec::new(),
        };
        set.sort_unstable();
        set.into_iter().map(Arfcn).collect()
    }

    /// BA_IND of a neighbour cell description, which measurement reports repeat.
    pub fn ba_indicator(&self) -> bool {
        self.0[0] & 0x10 != 0
    }
}

impl Value for FrequencyList {
    fn from_octets(octets: &[u8]) -> Option<Self> {
        Value::from_octets(octets).map(Self)
    }

    fn to_octets(&self) -> Vec<u8> {
        self.0.into()
    }
}

impl Serialize for FrequencyList {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.arfcns().serialize(serializer)
    }
}
