//! LLC frames into data blocks and out again (TS 44.060 9.1.11, 9.1.12, 10.4.14 and annex B).

use std::collections::VecDeque;

use super::BlockError;

/// What a CS-1 data block has for length indicators, a TLLI and data.
pub const DATA_OCTETS: usize = 20;

/// TS 44.060 9.1.12.
const LONGEST_FRAME: usize = 1560;

const MORE: u8 = 2;
const LAST_INDICATOR: u8 = 1;

/// The part of one LLC frame that one block holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    /// Its octets.
    pub octets: Vec<u8>,
    /// Whether the frame ends with it.
    pub ends_frame: bool,
}

/// The length indicators of a block that has `room` for them and the segments.
pub(super) fn indicators(segments: &[Segment], room: usize, is_last: bool) -> Vec<u8> {
    let (mut indicators, mut room) = (Vec::new(), room);
    for (index, segment) in segments.iter().enumerate() {
        let length = segment.octets.len();
        if length == room && (is_last || !segment.ends_frame) {
            break;
        }
        // A length of 0 says that the frame fills the block and goes on.
        let stated = if segment.ends_frame { length as u8 } else { 0 };
        indicators.push(stated << 2 | if index + 1 < segments.len() { MORE } else { 0 });
        room = room.saturating_sub(1 + length);
    }
    if let Some(last) = indicators.last_mut() {
        *last |= LAST_INDICATOR;
    }
    indicators
}

/// Takes the length indicators from the front of `octets`, if the header's E bit announces any.
pub(super) fn take_indicators<'a>(
    octets: &mut &'a [u8],
    extended: bool,
) -> Result<&'a [u8], BlockError> {
    let last = || octets.iter().position(|octet| octet & LAST_INDICATOR != 0);
    let count = if extended { last().ok_or(BlockError::Lengths)? + 1 } else { 0 };
    octets.split_off(..count).ok_or(BlockError::Lengths)
}

/// Cuts a block's data as its length indicators say.
pub(super) fn cut(
    indicators: &[u8],
    mut data: &[u8],
    is_last: bool,
) -> Result<Vec<Segment>, BlockError> {
    let (mut segments, mut ends_frame) = (Vec::new(), is_last);
    for indicator in indicators {
        if indicator & (MORE | LAST_INDICATOR) == 0 {
            return Err(BlockError::Lengths);
        }
        let length = usize::from(indicator >> 2);
        if length == 0 {
            ends_frame = false;
            break;
        }
        let octets = data.split_off(..length).ok_or(BlockError::Lengths)?;
        segments.push(Segment { octets: octets.into(), ends_frame: true });
        if indicator & MORE == 0 || data.is_empty() {
            return Ok(segments);
        }
    }
    segments.push(Segment { octets: data.into(), ends_frame });
    Ok(segments)
}

/// LLC frames that wait to become blocks.
#[derive(Clone, Debug, Default)]
pub struct Segmenter {
    frames: VecDeque<Vec<u8>>,
}

impl Segmenter {
    /// Queues a frame.
    pub fn push(&mut self, frame: Vec<u8>) {
        self.frames.extend(Some(frame).filter(|frame| !frame.is_empty()));
    }

    /// Whether nothing waits. The block that empties it must be its flow's last.
    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// How many more blocks it takes if each has this `room`.
    pub fn blocks_left(&self, room: usize) -> usize {
        let mut rest = self.clone();
        std::iter::from_fn(|| Some(rest.next_block(room)).filter(|block| !block.is_empty())).count()
    }

    /// The next block's segments. `room` is [`DATA_OCTETS`], or 4 less beside a TLLI.
    pub fn next_block(&mut self, mut room: usize) -> Vec<Segment> {
        let mut segments = Vec::new();
        while room > 0
            && let Some(mut octets) = self.frames.pop_front()
        {
            let ends_frame = octets.len() < room || octets.len() == room && self.is_empty();
            if ends_frame {
                room = room.saturating_sub(1 + octets.len());
            } else {
                // A frame that would just fit leaves no room to say that it ends.
                self.frames.push_front(octets.split_off(room.min(octets.len() - 1)));
                room = 0;
            }
            segments.push(Segment { octets, ends_frame });
        }
        segments
    }
}

/// Joins the segments of blocks that are given to it in order.
#[derive(Debug, Default)]
pub(super) struct Reassembler {
    frame: Vec<u8>,
}

impl Reassembler {
    /// The frames that end in this block. One that is too long for LLC is dropped.
    pub(super) fn push(&mut self, segments: Vec<Segment>) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        for segment in segments {
            self.frame.extend(segment.octets);
            self.frame.truncate(LONGEST_FRAME + 1);
            if segment.ends_frame {
                let frame = std::mem::take(&mut self.frame);
                frames.extend(Some(frame).filter(|frame| frame.len() <= LONGEST_FRAME));
            }
        }
        frames
    }
}
