//! One end of a link: establishment, release, and which frame goes next (TS 44.006 5.4 and 5.6).

use std::collections::VecDeque;

use ecallbox_types::AirTime;
use ecallbox_types::gsm::{Block, Channel, Link};

use super::frame::{Format, Frame, Kind, Sequence, Unnumbered};
use super::parameters::{Attempts, N200_ESTABLISH_RELEASE, Parameters};
use super::transfer::{Receiver, Sender};
use super::{Event, FrameError, Payload, ReleaseCause, RequestError, Role};

const SAPI_SHORT_MESSAGES: u8 = 3;

/// The most messages that may wait in each mode.
const QUEUE_LIMIT: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Idle,
    Establishing,
    /// We have accepted a SABM, but nothing shows yet that our UA arrived.
    Accepted,
    Established,
    Releasing,
}

#[derive(Debug)]
struct Queued {
    message: Payload,
    /// False for a message that makes sense on this channel alone.
    follows_channel_change: bool,
}

/// One end of the data link on an SDCCH, a FACCH or a SACCH.
///
/// It has no deadline of its own: T200 is looked at in [`Self::poll_transmit`], the only moment at
/// which its expiry can have an effect.
#[derive(Debug)]
pub struct DataLink {
    format: Format,
    parameters: Parameters,
    state: State,
    /// The information field of the SABM that set the link up.
    contention: Payload,
    /// Of our SABM or DISC.
    attempts: Attempts,
    sender: Sender,
    receiver: Receiver,
    /// A UA or DM, ready to go.
    response: Option<Block>,
    /// A DM for SAPI 3, ready to go.
    refusal: Option<Block>,
    queue: VecDeque<Queued>,
    /// What was in the queue when the link went down.
    stranded: Vec<Queued>,
    unit_data: VecDeque<Payload>,
    events: VecDeque<Event>,
}

impl DataLink {
    /// An idle link. It accepts the peer's SABM, and passes UI frames in any state.
    pub fn new(role: Role, channel: Channel, link: Link) -> Self {
        Self::with(Format { sender: role, link }, Parameters::of(channel, link))
    }

    fn with(format: Format, parameters: Parameters) -> Self {
        Self {
            format,
            parameters,
            state: State::Idle,
            contention: Payload::EMPTY,
            attempts: Attempts::default(),
            sender: Sender::default(),
            receiver: Receiver::default(),
            response: None,
            refusal: None,
            queue: VecDeque::new(),
            stranded: Vec::new(),
            unit_data: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Sends SABM. After an immediate assignment the mobile gives its `first` message, of up to 20
    /// octets, which the network's UA must echo.
    pub fn establish(&mut self, first: Option<&[u8]>) -> Result<(), RequestError> {
        if self.state != State::Idle {
            return Err(RequestError::NotIdle);
        }
        self.contention = match (first, self.format.sender) {
            (None, _) => Payload::EMPTY,
            (Some(message), Role::Mobile) => Payload::checked(message, self.format.n201())?,
            (Some(_), Role::Network) => return Err(RequestError::ContentionByNetwork),
        };
        self.start(State::Establishing);
        Ok(())
    }

    /// Queues a message for acknowledged transfer. It waits if the link is not up yet.
    pub fn send(&mut self, message: &[u8]) -> Result<(), RequestError> {
        let message = Payload::checked(message, Payload::MAX)?;
        if self.queue.len() >= QUEUE_LIMIT {
            return Err(RequestError::QueueFull);
        }
        self.queue.push_back(Queued { message, follows_channel_change: true });
        Ok(())
    }

    /// Queues a message for one UI frame. On the SACCH, the network's has up to 19 octets and
    /// begins with its L2 pseudo length; the mobile's has up to 18 and does not.
    pub fn send_unit_data(&mut self, message: &[u8]) -> Result<(), RequestError> {
        let message = Payload::checked(message, self.format.unit_data_capacity())?;
        if self.unit_data.len() >= QUEUE_LIMIT {
            return Err(RequestError::QueueFull);
        }
        self.unit_data.push_back(message);
        Ok(())
    }

    /// Sends DISC in place of whatever is still queued; [`Event::Released`] follows, at once if the
    /// link is idle. For a local end release, drop the link instead.
    pub fn release(&mut self) {
        match self.state {
            State::Idle => self.go_down(ReleaseCause::Requested),
            State::Releasing => {}
            _ => {
                self.state = State::Releasing;
                self.attempts = Attempts::default();
                self.sender = Sender::default();
            }
        }
    }

    /// Leaves the channel without a word, and gives the messages that were not acknowledged in
    /// full, oldest first, even if the link has failed. The link is then as new.
    ///
    /// A mobile need not acknowledge ASSIGNMENT COMMAND, so the network may find that among them
    /// and must take it out.
    pub fn suspend(&mut self) -> Vec<Payload> {
        let old = std::mem::replace(self, Self::with(self.format, self.parameters));
        self.events = old.events;
        let waiting = old.stranded.into_iter().chain(old.queue);
        waiting.filter(|each| each.follows_channel_change).map(|each| each.message).collect()
    }

    /// Carries on here after a channel change: `first` goes out, then the `backlog` from
    /// [`Self::suspend`], then whatever else waits. An idle mobile sends a SABM with no message.
    ///
    /// `first` is ASSIGNMENT COMPLETE or the like. A later suspension leaves it out, so that it does
    /// not follow the mobile back to the old channel.
    pub fn resume(
        &mut self,
        first: Option<&[u8]>,
        backlog: Vec<Payload>,
    ) -> Result<(), RequestError> {
        let first = first.map(|message| Payload::checked(message, Payload::MAX)).transpose()?;
        if (self.format.sender, self.state) == (Role::Mobile, State::Idle) {
            self.establish(None)?;
        }
        let later = self.queue.split_off(usize::from(self.sender.has_begun()));
        let queued =
            |follows_channel_change| move |message| Queued { message, follows_channel_change };
        self.queue.extend(first.map(queued(false)));
        self.queue.extend(backlog.into_iter().map(queued(true)));
        self.queue.extend(later);
        Ok(())
    }

    /// Whether acknowledged transfer is possible.
    pub(super) fn is_established(&self) -> bool {
        matches!(self.state, State::Accepted | State::Established)
    }

    /// Whether the peer has acknowledged every message given to [`Self::send`] or [`Self::resume`],
    /// but for one that [`Event::Reestablished`] dropped.
    #[cfg(test)]
    pub(super) fn all_acknowledged(&self) -> bool {
        self.queue.is_empty() && self.stranded.is_empty()
    }

    /// Whether an answer to the peer has yet to be pulled, such as the UA for its DISC.
    #[cfg(test)]
    pub(super) fn owes_response(&self) -> bool {
        self.response.is_some() || self.refusal.is_some() || self.receiver.owes_response()
    }

    /// The next thing that happened. Take them all after each block in or out.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// The block for an SDCCH, or a TCH without speech, that has nothing to say.
    pub fn fill_frame(&self) -> Block {
        self.format.encode(Frame::FILL)
    }

    /// The block for this chance to transmit, if there is anything to say. T200 runs from `now`.
    ///
    /// A SACCH block still needs its [`SacchHeader`](super::SacchHeader).
    pub fn poll_transmit(&mut self, now: AirTime) -> Option<Block> {
        self.give_up_if_unanswered(now);
        self.response
            .take()
            .or_else(|| match self.state {
                State::Idle => None,
                State::Establishing => self.next_mode_command(now, Unnumbered::Sabm),
                State::Accepted | State::Established => {
                    self.next_information(now).or_else(|| self.next_supervisory())
                }
                State::Releasing => self
                    .next_supervisory()
                    .or_else(|| self.next_mode_command(now, Unnumbered::Disc)),
            })
            .or_else(|| self.refusal.take())
            .or_else(|| self.next_unit_data())
    }

    /// Takes a block that passed its parity check; on the SACCH, with its layer 1 header.
    pub fn receive(&mut self, block: &Block) -> Result<(), FrameError> {
        let frame = Format { sender: self.format.sender.peer(), ..self.format }.decode(block)?;
        match (frame.sapi, frame.kind) {
            (0, Kind::U(Unnumbered::Ui)) => {
                self.events.extend(Payload::of_frame(frame.information).map(Event::UnitData));
            }
            (0, Kind::U(Unnumbered::Sabm)) => return self.on_sabm(frame),
            (0, Kind::U(Unnumbered::Disc)) => self.on_disc(frame),
            (0, Kind::U(Unnumbered::Ua)) if frame.poll_final => self.on_ua(frame),
            (0, Kind::U(Unnumbered::Dm)) if frame.poll_final => self.on_dm(),
            // 5.4.1.2: without the F bit, UA and DM are ignored.
            (0, Kind::U(_)) => {}
            (0, Kind::I { nr, .. } | Kind::S { nr, .. }) => return self.on_numbered(frame, nr),
            (SAPI_SHORT_MESSAGES, kind) if kind != Kind::U(Unnumbered::Ui) => {
                self.refusal = self.answer_when_idle(frame).or(self.refusal);
            }
            (sapi, _) => return Err(FrameError::UnusedSapi(sapi)),
        }
        Ok(())
    }

    fn give_up_if_unanswered(&mut self, now: AirTime) {
        let spent = self.attempts.is_spent(N200_ESTABLISH_RELEASE) && self.attempts.is_due(now);
        match self.state {
            State::Establishing if spent => self.go_down(ReleaseCause::NoAnswer),
            State::Releasing if spent => self.go_down(ReleaseCause::Requested),
            _ if self.sender.has_failed(now, self.parameters) => {
                self.go_down(ReleaseCause::NoAnswer);
            }
            _ => {}
        }
    }

    fn next_mode_command(&mut self, now: AirTime, command: Unnumbered) -> Option<Block> {
        if !self.attempts.is_due(now) {
            return None;
        }
        let information = if command == Unnumbered::Sabm { &*self.contention } else { &[] };
        if self.attempts.is_first() {
            self.events.extend(Payload::of_frame(information).map(Event::Transmitting));
        }
        self.attempts.record(now, self.parameters.t200);
        Some(self.format.encode(Frame::new(Kind::U(command), true, information)))
    }

    fn next_information(&mut self, now: AirTime) -> Option<Block> {
        if self.receiver.needs_own_frame() {
            return None;
        }
        let message = &self.queue.front()?.message;
        let had_begun = self.sender.has_begun();
        let segment = self.sender.poll(now, message, self.format.n201(), self.parameters)?;
        if !had_begun {
            self.events.push_back(Event::Transmitting(message.clone()));
        }
        let kind = Kind::I { ns: segment.ns, nr: self.receiver.piggyback(), more: segment.more };
        Some(self.format.encode(Frame::new(kind, segment.poll, segment.information)))
    }

    fn next_supervisory(&mut self) -> Option<Block> {
        let (kind, is_final) = self.receiver.take_response()?;
        Some(self.format.encode(Frame::new(kind, is_final, &[])))
    }

    fn next_unit_data(&mut self) -> Option<Block> {
        let message = self.unit_data.pop_front()?;
        let block = self.format.encode(Frame { information: &message, ..Frame::FILL });
        self.events.push_back(Event::Transmitting(message));
        Some(block)
    }

    fn on_sabm(&mut self, frame: Frame) -> Result<(), FrameError> {
        let contends = !frame.information.is_empty();
        match self.state {
            _ if contends && self.format.sender == Role::Mobile => {
                return Err(FrameError::UnexpectedContention);
            }
            State::Idle => {
                self.start(State::Accepted);
                let first = Payload::of_frame(frame.information);
                self.contention = first.clone().unwrap_or(Payload::EMPTY);
                self.events.push_back(Event::Established(first));
            }
            // Our UA was lost, or is still on its way. In the second case the peer will take the
            // I frame that followed it, so the numbering must stand.
            State::Accepted if *self.contention == *frame.information => {}
            State::Releasing => {
                self.response = Some(self.answer(frame, Unnumbered::Dm));
                self.go_down(ReleaseCause::Requested);
                return Ok(());
            }
            _ if contends && *self.contention != *frame.information => {
                return Err(FrameError::OtherMobile);
            }
            _ if contends => return Err(FrameError::UnexpectedContention),
            // 5.4.6.1: both ends sent SABM, and each waits for its UA.
            State::Establishing => {}
            State::Accepted | State::Established => {
                if self.sender.has_begun() {
                    self.queue.pop_front();
                }
                self.start(State::Accepted);
                self.contention = Payload::EMPTY;
                self.events.push_back(Event::Reestablished);
            }
        }
        self.response = Some(self.answer(frame, Unnumbered::Ua));
        Ok(())
    }

    fn on_disc(&mut self, frame: Frame) {
        let (answer, cause) = match self.state {
            State::Idle => (Unnumbered::Dm, None),
            State::Establishing => (Unnumbered::Dm, Some(ReleaseCause::Disconnected)),
            State::Releasing => (Unnumbered::Ua, Some(ReleaseCause::Requested)),
            _ => (Unnumbered::Ua, Some(ReleaseCause::Disconnected)),
        };
        self.response = Some(self.answer(frame, answer));
        if let Some(cause) = cause {
            self.go_down(cause);
        }
    }

    fn on_ua(&mut self, frame: Frame) {
        match self.state {
            State::Establishing if *self.contention == *frame.information => {
                self.state = State::Established;
                self.events.push_back(Event::Established(None));
            }
            State::Establishing => self.go_down(ReleaseCause::ContentionLost),
            State::Releasing if !self.attempts.is_first() => self.go_down(ReleaseCause::Requested),
            // The answer to a SABM that we repeated too soon.
            _ => {}
        }
    }

    fn on_dm(&mut self) {
        match self.state {
            State::Releasing => self.go_down(ReleaseCause::Requested),
            State::Establishing => self.go_down(ReleaseCause::Refused),
            _ if self.sender.awaits_final() => self.go_down(ReleaseCause::Refused),
            _ => {}
        }
    }

    fn on_numbered(&mut self, frame: Frame, nr: Sequence) -> Result<(), FrameError> {
        if !self.is_established() {
            if self.state == State::Idle {
                self.response = self.response.or(self.answer_when_idle(frame));
            }
            return Ok(());
        }
        self.state = State::Established;
        let length = self.queue.front().map_or(0, |head| head.message.len());
        let acknowledged = self.sender.acknowledge(nr, length, self.format.n201());
        if acknowledged.inspect_err(|_| self.go_down(ReleaseCause::SequenceError))? {
            self.events
                .extend(self.queue.pop_front().map(|head| Event::Acknowledged(head.message)));
        }
        if frame.poll_final && frame.kind.is_command() {
            self.receiver.polled();
        }
        if let Kind::S { function, command, .. } = frame.kind {
            self.sender.supervise(function, frame.poll_final && !command);
        } else if let Kind::I { ns, more, .. } = frame.kind {
            let message = self.receiver.accept(ns, more, frame.information)?;
            self.events.extend(message.map(Event::Message));
        }
        Ok(())
    }

    /// The UA or DM for a command, with F set as its P was. A UA echoes the information.
    fn answer(&self, command: Frame, response: Unnumbered) -> Block {
        let information = if response == Unnumbered::Ua { command.information } else { &[] };
        self.format.encode(Frame { kind: Kind::U(response), information, ..command })
    }

    /// 5.4.5: where there is no link, a command that wants an answer gets DM.
    fn answer_when_idle(&self, frame: Frame) -> Option<Block> {
        let wants_answer = frame.poll_final || matches!(frame.kind, Kind::U(_));
        (frame.kind.is_command() && wants_answer).then(|| self.answer(frame, Unnumbered::Dm))
    }

    /// Enters `state` with every count at zero.
    fn start(&mut self, state: State) {
        self.state = state;
        self.attempts = Attempts::default();
        self.sender = Sender::default();
        self.receiver = Receiver::default();
        if state != State::Idle {
            self.stranded.clear();
        }
    }

    fn go_down(&mut self, cause: ReleaseCause) {
        self.start(State::Idle);
        self.stranded.extend(self.queue.drain(..));
        self.events.push_back(Event::Released(cause));
    }
}
