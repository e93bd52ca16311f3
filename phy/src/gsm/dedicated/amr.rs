//! One end of a TCH/AFS: in-band signalling (TS 45.009 3.2) and the frames of a pause (TS 26.093
//! annex A).

use ecallbox_types::Direction;
use ecallbox_types::gsm::{AmrContent, AmrFrame, AmrMode, CodecSet};

use super::sending::Piece;
use crate::gsm::coding::{
    AmrBlock, Decoded, Halves, Interleaved, Sid, encode_amr, encode_onset, encode_sid_first,
    encode_sid_update,
};
use crate::gsm::slot::Frame;

/// Whether the block that starts in `first` carries the mode indication. The others carry the
/// command or the request (TS 45.009 3.2.1.3).
fn indicates(direction: Direction, first: Frame) -> bool {
    matches!(first.rem_euclid(26), 0 | 8 | 17) == (direction == Direction::Uplink)
}

/// The state of both directions. Every mode in it is one of the set's.
#[derive(Clone, Copy)]
pub(super) struct Amr {
    set: CodecSet,
    sends: Direction,
    /// What this end's speech is coded in.
    sending: AmrMode,
    /// What this end asks the other to send in.
    asking: AmrMode,
    /// What the other end's speech was last coded in.
    hearing: AmrMode,
    /// What the other end last asked for.
    asked: AmrMode,
    /// Comfort noise that had to give way.
    postponed: Option<AmrFrame>,
}

impl Amr {
    pub(super) fn new(set: CodecSet, sends: Direction) -> Self {
        let [sending, asking, hearing, asked] = [set.initial(); 4];
        Self { set, sends, sending, asking, hearing, asked, postponed: None }
    }

    pub(super) fn ask(&mut self, mode: AmrMode) {
        if self.set.index_of(mode).is_some() {
            self.asking = mode;
        }
    }

    pub(super) fn asked(&self) -> AmrMode {
        self.asked
    }

    fn index(&self, mode: AmrMode) -> u8 {
        self.set.index_of(mode).unwrap_or(0)
    }

    fn mode(&self, index: Option<u8>) -> Option<AmrMode> {
        self.set.mode(index?)
    }

    /// The mode for the block that starts in `first`. It changes only with a block that says so,
    /// and only to a neighbour in the set.
    pub(super) fn next_mode(&mut self, first: Frame, stolen: bool) -> AmrMode {
        if indicates(self.sends, first) && !stolen {
            let now = self.index(self.sending);
            let next = self.index(self.asked).clamp(now.saturating_sub(1), now + 1);
            self.sending = self.set.mode(next).unwrap_or(self.sending);
        }
        self.sending
    }

    /// What announces a block that follows a pause.
    pub(super) fn onset(&self) -> Interleaved<u8> {
        encode_onset(self.index(self.sending))
    }

    /// Takes note of a frame whose place the FACCH has taken.
    pub(super) fn skip(&mut self, frame: &AmrFrame) {
        match frame.content() {
            AmrContent::SidUpdate => self.postponed = Some(*frame),
            AmrContent::Speech(_) => self.postponed = None,
            AmrContent::SidFirst | AmrContent::NoData => {}
        }
    }

    /// What to send for `frame`. If `continuing`, the block before has yet to end; so a pause
    /// begins with a SID_FIRST whether it follows speech or the FACCH.
    pub(super) fn piece(&mut self, first: Frame, frame: &AmrFrame, continuing: bool) -> Piece {
        let (indication, request) = (self.index(self.sending), self.index(self.asking));
        let in_band = if indicates(self.sends, first) { indication } else { request };
        self.skip(frame);
        if frame.content() == AmrContent::Speech(self.sending) {
            Piece::Spread(encode_amr(self.sending, frame, in_band))
        } else if continuing || frame.content() == AmrContent::SidFirst {
            Piece::Even(encode_sid_first(in_band))
        } else if let Some(update) = self.postponed.take() {
            Piece::Whole(encode_sid_update(&update, indication, request))
        } else {
            Piece::Nothing
        }
    }

    /// Follows a silence descriptor in the block that starts in `first`, and makes its frame.
    pub(super) fn hear_sid(&mut self, first: Frame, sid: Sid) -> Option<AmrFrame> {
        let (indication, request) = match sid {
            Sid::First { in_band } if indicates(self.sends, first) => (None, in_band),
            Sid::First { in_band } => (in_band, None),
            Sid::Update { indication, request, .. } => (indication, request),
        };
        self.hearing = self.mode(indication).unwrap_or(self.hearing);
        self.asked = self.mode(request).unwrap_or(self.asked);
        match sid {
            Sid::First { .. } => Some(AmrFrame::sid(None, self.hearing)),
            Sid::Update { noise, .. } => noise.map(|it| AmrFrame::sid(Some(it), self.hearing)),
        }
    }

    /// Decodes the speech in the block that starts in `first`, and follows its in-band bits.
    ///
    /// A lost indication would cost the next frame too, so if `persist` every mode is tried: their
    /// code words are too unlike for a frame to pass as another mode's.
    pub(super) fn hear_speech(
        &mut self,
        first: Frame,
        start: &Halves,
        block: &AmrBlock,
        persist: bool,
    ) -> Decoded<AmrFrame> {
        // The two directions are in opposite phase.
        let (in_band, is_request) = (self.mode(block.in_band()), indicates(self.sends, first));
        let announced = if is_request { self.mode(start.onset()) } else { in_band };
        let likeliest = announced.unwrap_or(self.hearing);
        let attempt = block.decode(likeliest);
        let others = self.set.modes().filter(|mode| persist && *mode != likeliest);
        let mut attempts = [attempt].into_iter().chain(others.map(|mode| block.decode(mode)));
        let decoded = attempts.find(|it| it.value.is_some()).unwrap_or(attempt);
        if let Some(AmrContent::Speech(mode)) = decoded.value.map(|frame| frame.content()) {
            self.hearing = mode;
            self.asked = in_band.filter(|_| is_request).unwrap_or(self.asked);
        }
        decoded
    }
}
