//! Layer 1 of a mobile, which knows nothing but the samples.

use ecallbox_types::gsm::{
    AmrMode, Block, Bsic, Channel, ChannelMode, Cipher, FrameNumber, Timeslot, TimingAdvance,
};
use ecallbox_types::{Direction, SampleTime};
use num_complex::Complex32;

use super::burst::{ACCESS_BITS, Format};
use super::coding::encode_access;
use super::dedicated::{Dedicated, DedicatedBlock, Endpoint, NoSuchChannel, Report, SpeechReport};
use super::follower::{Follower, ServingCell, Step};
use super::multiframe::{self, Common, CommonChannel};
use super::packet::{MobilePdch, PacketBlock, PacketUplink};
use super::quality::{Period, Quality};
use super::reception::{Group, Measurements};
use super::slot::{Slot, frame_number, frames, signed};
use super::uplink::{self, Burst, SendError, Transmitter};

/// How many frames ahead a packet block may be sent, which bounds the queue.
const PACKET_HORIZON: i64 = 104;

/// What a mobile hears and does.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum DownlinkEvent {
    /// The search has found a cell.
    Synchronised {
        /// The cell.
        cell: ServingCell,
        /// The frame of the SCH that was read.
        frame: FrameNumber,
    },
    /// The SCH has failed for two multiframes, or shows another cell or other timing. The mobile
    /// has dropped its channel and its access request, and searches again.
    ///
    /// On a dedicated channel a failing SCH does not count: the stack's radio link timer decides.
    CellLost,
    /// A block of the BCCH or the CCCH.
    Common(CommonBlock),
    /// The access burst that was asked for has gone out.
    AccessSent {
        /// The frame in which it did.
        frame: FrameNumber,
        /// Its eight bits.
        ra: u8,
    },
    /// A block of the SDCCH, FACCH or SACCH.
    Block(DedicatedBlock),
    /// 20 ms of the traffic channel in speech mode.
    Speech(SpeechReport),
    /// A block period of the open PDCH.
    Packet(PacketBlock),
}

/// A block of a common channel.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CommonBlock {
    /// The channel.
    pub channel: CommonChannel,
    /// The frame of the first burst.
    pub frame: FrameNumber,
    /// `None` if it could not be decoded.
    pub block: Option<Block>,
    /// How it was received.
    pub measurements: Measurements,
}

/// The common channels that a mobile reads while it has no dedicated one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Listening {
    /// The BCCH.
    pub bcch: bool,
    /// Each of a multiframe's CCCH blocks.
    pub ccch: [bool; 3],
}

impl Listening {
    /// Everything, as a mobile does at first.
    pub const ALL: Self = Self { bcch: true, ccch: [true; 3] };

    fn includes(self, channel: CommonChannel) -> bool {
        match channel {
            CommonChannel::Bcch => self.bcch,
            CommonChannel::Ccch(index) => self.ccch[usize::from(index)],
        }
    }
}

/// An access burst that waits for its slot.
struct Request {
    ra: u8,
    slots_to_skip: u32,
}

/// A mobile on one carrier, in a cell whose timeslot 0 is combined with SDCCH/4. A sample of power
/// 1 is 0 dBm. It starts by searching, up to 20 kHz off.
///
/// For each stretch of time call [`Self::transmit`], then [`Self::receive`]. The clock may jump:
/// the mobile keeps its frame timing and checks it at the next SCH.
pub struct MobileStation {
    follower: Follower,
    listening: Listening,
    common: Group,
    endpoint: Option<Endpoint>,
    period: Period,
    pdch: Option<MobilePdch>,

    transmitter: Transmitter,
    timing_advance: TimingAdvance,
    power_dbm: f32,
    request: Option<Request>,
    sent: Option<DownlinkEvent>,
    /// Where the last transmitted samples ended, and the first slot that they did not begin.
    resumes: Option<(i64, Slot)>,
}

impl Default for MobileStation {
    fn default() -> Self {
        Self::new()
    }
}

impl MobileStation {
    /// A mobile that has just been switched on. It sends at 0 dBm until told otherwise.
    pub fn new() -> Self {
        Self {
            follower: Follower::default(),
            listening: Listening::ALL,
            common: Group::default(),
            endpoint: None,
            period: Period::default(),
            pdch: None,
            transmitter: Transmitter::default(),
            timing_advance: TimingAdvance::default(),
            power_dbm: 0.0,
            request: None,
            sent: None,
            resumes: None,
        }
    }

    /// The cell that it is synchronised to.
    pub fn cell(&self) -> Option<ServingCell> {
        self.follower.lock.map(|lock| lock.cell())
    }

    /// That cell's downlink frame at `time`.
    pub fn frame_at(&self, time: SampleTime) -> Option<FrameNumber> {
        self.follower.lock.map(|lock| frame_number(lock.timebase.slot_at(signed(time)).frame()))
    }

    /// Forgets the cell, the channels and any access request, and searches again.
    pub fn search(&mut self) {
        self.follower.release();
        self.deactivate();
        self.close_pdch();
        self.cancel_access();
        self.resumes = None;
    }

    /// Chooses the common channels to read.
    pub fn listen(&mut self, listening: Listening) {
        self.listening = listening;
    }

    /// Sends one access burst, with no timing advance, after letting `slots_to_skip` RACH slots
    /// pass. It replaces a request that is still waiting.
    pub fn request_access(&mut self, ra: u8, slots_to_skip: u32) {
        self.request = Some(Request { ra, slots_to_skip });
    }

    /// Withdraws a request that is still waiting.
    pub fn cancel_access(&mut self) {
        self.request = None;
    }

    /// Moves to a dedicated channel with training sequence `tsc`, 0 to 7. That ends any other
    /// channel, any PDCH, any access request and the reading of common channels.
    pub fn activate(
        &mut self,
        channel: Channel,
        tsc: u8,
        mode: ChannelMode,
        cipher: Option<Cipher>,
    ) -> Result<(), NoSuchChannel> {
        self.endpoint = Some(Endpoint::new(Direction::Uplink, channel, tsc, mode, cipher)?);
        self.period = Period::default();
        self.close_pdch();
        self.cancel_access();
        Ok(())
    }

    /// Returns to the common channels at once, even in the middle of a block.
    pub fn deactivate(&mut self) {
        self.endpoint = None;
    }

    /// Changes what the dedicated channel carries.
    pub fn set_mode(&mut self, mode: ChannelMode) {
        if let Some(endpoint) = &mut self.endpoint {
            endpoint.set_mode(mode);
        }
    }

    /// Asks the cell for a mode of the TCH/AFS's set. Any other mode is ignored.
    pub fn request_amr_mode(&mut self, mode: AmrMode) {
        if let Some(endpoint) = &mut self.endpoint {
            endpoint.ask_amr_mode(mode);
        }
    }

    /// Reads a PDCH with training sequence `tsc` beside the common channels, instead of any other.
    pub fn open_pdch(&mut self, timeslot: Timeslot, tsc: u8) -> Result<(), NoSuchChannel> {
        NoSuchChannel::check_pdch(timeslot)?;
        if self.pdch.as_ref().is_none_or(|pdch| (pdch.timeslot, pdch.tsc) != (timeslot, tsc)) {
            self.pdch = Some(MobilePdch::new(timeslot, tsc));
        }
        Ok(())
    }

    /// Leaves the PDCH at once, and drops what was to be sent on it.
    pub fn close_pdch(&mut self) {
        self.pdch = None;
    }

    /// Sends on the open PDCH in the radio block that starts in `frame`, up to 104 frames ahead.
    ///
    /// A USF is answered in time if this is called between the `receive` that gave it and the next
    /// `transmit`, and neither takes more than a frame.
    pub fn send_packet(
        &mut self,
        frame: FrameNumber,
        content: PacketUplink,
    ) -> Result<(), SendError> {
        let (first, ahead) = self.follower.lock.ok_or(SendError::NoCell)?.nearest(frame);
        let pdch = self.pdch.as_mut().ok_or(SendError::NoPdch)?;
        frame.radio_block().ok_or(SendError::NotABlock)?;
        let begun = |(_, next): (i64, Slot)| Slot::new(first, pdch.timeslot) < next;
        if ahead < -1 || self.resumes.is_some_and(begun) {
            return Err(SendError::Late);
        }
        if ahead > PACKET_HORIZON {
            return Err(SendError::Early);
        }
        pdch.schedule(first, content);
        Ok(())
    }

    /// Changes the dedicated channel's ciphering, in both directions at once.
    pub fn set_cipher(&mut self, cipher: Option<Cipher>) {
        if let Some(endpoint) = &mut self.endpoint {
            endpoint.cipher = cipher;
        }
    }

    /// Sets how early normal bursts are sent.
    pub fn set_timing_advance(&mut self, timing_advance: TimingAdvance) {
        self.timing_advance = timing_advance;
    }

    /// Sets the power of all bursts.
    pub fn set_power_dbm(&mut self, power_dbm: f32) {
        self.power_dbm = power_dbm;
    }

    /// The dedicated channel's reception since the last call; `None` if no block has ended since.
    pub fn take_quality(&mut self) -> Option<Quality> {
        std::mem::take(&mut self.period).quality()
    }

    /// Adds the mobile's bursts from `start` on to `out`.
    pub fn transmit(
        &mut self,
        start: SampleTime,
        out: &mut [Complex32],
        source: &mut dyn Dedicated,
    ) {
        let (start, end) = (signed(start), signed(start) + out.len() as i64);
        if let Some(lock) = self.follower.lock {
            let timebase = uplink::timebase(&lock, self.timing_advance);
            // Counting slots, so that a change of timing neither repeats nor skips one.
            let mut slot = match self.resumes {
                Some((time, slot)) if time == start => slot,
                _ => timebase.first_burst_from(start),
            };
            while timebase.start_of(slot) < end {
                match self.burst(slot, source) {
                    Some(Burst::Normal(bits)) => {
                        let at = timebase.start_of(slot);
                        self.transmitter.schedule(at, &bits, self.power_dbm, lock.hz);
                    }
                    Some(Burst::Access(ra)) => {
                        let at = uplink::timebase(&lock, TimingAdvance::default()).start_of(slot);
                        let bits = Format::ACCESS.build(&encode_access(ra, lock.bsic));
                        self.transmitter.schedule(
                            at,
                            &bits[..ACCESS_BITS],
                            self.power_dbm,
                            lock.hz,
                        );
                    }
                    None => {}
                }
                slot = slot.next();
            }
            self.resumes = Some((end, slot));
        }
        self.transmitter.emit(start, out);
    }

    fn burst(&mut self, slot: Slot, source: &mut dyn Dedicated) -> Option<Burst> {
        if let Some(endpoint) = &mut self.endpoint {
            return endpoint.burst(slot, source).map(Burst::Normal);
        }
        if let Some(pdch) = self.pdch.as_mut().filter(|pdch| pdch.timeslot == slot.timeslot()) {
            return pdch.burst(slot.frame());
        }
        let ra = self.access_due(slot)?;
        self.sent = Some(DownlinkEvent::AccessSent { frame: frame_number(slot.frame()), ra });
        Some(Burst::Access(ra))
    }

    fn access_due(&mut self, slot: Slot) -> Option<u8> {
        let request = self.request.as_mut().filter(|_| multiframe::is_rach(slot))?;
        if request.slots_to_skip > 0 {
            request.slots_to_skip -= 1;
            return None;
        }
        self.request.take().map(|request| request.ra)
    }

    /// Takes the downlink from `start` on, and reports what it completes.
    pub fn receive(
        &mut self,
        start: SampleTime,
        samples: &[Complex32],
        sink: &mut dyn FnMut(DownlinkEvent),
    ) {
        if let Some(sent) = self.sent.take() {
            sink(sent);
        }
        for (time, samples) in frames(start, samples) {
            self.follower.holds_on = self.endpoint.is_some();
            self.follower.push(time, samples);
            while let Some(step) = self.follower.step() {
                match step {
                    Step::Found(cell, frame) => sink(DownlinkEvent::Synchronised { cell, frame }),
                    Step::Lost => {
                        self.search();
                        sink(DownlinkEvent::CellLost);
                    }
                    Step::Synchronisation(..) => {}
                    Step::Slot(slot, _) if self.endpoint.is_some() => {
                        self.receive_dedicated(slot, sink)
                    }
                    Step::Slot(slot, bsic) => {
                        self.receive_common(slot, bsic, sink);
                        self.receive_packet(slot, sink);
                    }
                }
            }
        }
    }

    fn receive_common(&mut self, slot: Slot, bsic: Bsic, sink: &mut dyn FnMut(DownlinkEvent)) {
        if let Some(Common::Block(channel, at)) = multiframe::common(slot)
            && self.listening.includes(channel)
            && let Some(burst) = self.follower.read(slot, Format::normal(bsic.bcc()))
        {
            self.common.push(slot.frame(), at, &burst);
            if self.common.is_complete() {
                let (block, measurements) = self.common.plain_block();
                let frame = frame_number(at.first);
                sink(DownlinkEvent::Common(CommonBlock { channel, frame, block, measurements }));
            }
        }
    }

    fn receive_packet(&mut self, slot: Slot, sink: &mut dyn FnMut(DownlinkEvent)) {
        if let Some(pdch) = self.pdch.as_mut().filter(|pdch| pdch.timeslot == slot.timeslot())
            && let Some(block) = pdch.receive(slot.frame(), |it| self.follower.read(slot, it))
        {
            sink(DownlinkEvent::Packet(block));
        }
    }

    fn receive_dedicated(&mut self, slot: Slot, sink: &mut dyn FnMut(DownlinkEvent)) {
        if let Some(endpoint) = &mut self.endpoint
            && let Some(place) = endpoint.expects(slot)
            && let Some(burst) = self.follower.read(slot, endpoint.format)
        {
            endpoint.receive(slot, place, &burst, &mut |report| {
                let (event, measurements) = match report {
                    Report::Block(block) => (DownlinkEvent::Block(block), block.measurements),
                    Report::Speech(speech) => (DownlinkEvent::Speech(speech), speech.measurements),
                };
                self.period.add(&measurements);
                sink(event);
            });
        }
    }
}
