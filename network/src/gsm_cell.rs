//! The GSM cell: layer 1 joined to its stack, and its speech channels to the emergency centre.

mod speech;

use ecallbox_config::{Ciphering, GsmCodec};
use ecallbox_phy::Glimpse;
use ecallbox_phy::gsm::{
    BaseStation, Dedicated, Downlink, PacketBlock, PacketContent, SLOT_SAMPLES, SpeechReport,
    UplinkEvent, Voice,
};
use ecallbox_stack::Registry;
use ecallbox_stack::gsm::gprs::{self, PACKET_TIMESLOT};
use ecallbox_stack::gsm::l3::{EmergencyCategory, MultiRate, UplinkDtx};
use ecallbox_stack::gsm::network::{
    self as stack, Algorithm, CallKind, CellSettings, GsmNetwork, Layer1Order, Party, Preferences,
    Security, SpeechCodec,
};
use ecallbox_types::gsm::{
    AmrFrame, AmrMode, Block, Channel, ChannelMode, FrameNumber, Link, Timeslot,
};
use ecallbox_types::{AirTime, SampleRate, SampleTime};
use num_complex::Complex32;

use self::speech::Path;
use crate::centre::Centre;
use crate::gsmtap::{self, Content};
use crate::output::{CallEvent, CallId, Event, Output, Timeline};

/// Of full scale, which leaves a radio's interpolation filters and amplifier their headroom.
const AMPLITUDE: f32 = 0.3;

/// Below this, a block that fails its parity check is an empty slot rather than a damaged block.
const HEARD_SNR_DB: f32 = 0.0;

pub(crate) struct GsmCell {
    settings: CellSettings,
    station: BaseStation,
    pub(crate) stack: GsmNetwork,
    paths: Vec<Path>,
    amr_steps_db: Vec<(f32, f32)>,
    traced_bcch: Vec<Block>,
    /// How far it is below full power; `None` while it is off. It then runs on unheard and hearing
    /// nothing, so that its connections fail as they would out of coverage.
    pub(crate) attenuation_db: Option<u8>,
}

/// The cell as layer 1 sees it during one stretch of samples.
struct Above<'a> {
    now: AirTime,
    on: bool,
    settings: &'a CellSettings,
    stack: &'a mut GsmNetwork,
    paths: &'a mut Vec<Path>,
    amr_steps_db: &'a [(f32, f32)],
    traced_bcch: &'a mut Vec<Block>,
    centre: &'a mut Centre,
    timeline: &'a mut Timeline,
    /// Whether a speech frame has been encoded.
    has_encoded: bool,
}

impl GsmCell {
    pub(crate) fn new(cell: &ecallbox_config::GsmCell) -> Self {
        let settings = CellSettings {
            band: cell.band,
            arfcn: cell.arfcn,
            bsic: cell.bsic,
            lai: cell.lai,
            cell_id: cell.cell_id,
            t3212_decihours: u8::try_from(cell.t3212.as_secs() / 360).unwrap_or(u8::MAX),
            imsi_attach: cell.imsi_attach,
            uplink_dtx: if cell.speech.dtx { UplinkDtx::Shall } else { UplinkDtx::ShallNot },
            gprs: cell.gprs,
            lte_neighbour: cell.lte_neighbour.as_ref().map(|lte| (lte.earfcn, lte.bandwidth)),
        };
        let ciphers = cell.ciphering.iter().filter_map(|cipher| match cipher {
            Ciphering::A51 => Some(Algorithm::A51),
            Ciphering::A53 => Some(Algorithm::A53),
            _ => None,
        });
        let preferences = Preferences {
            ciphers: ciphers.collect(),
            codec: cell.speech.codec.map(|codec| match codec {
                GsmCodec::FullRate => SpeechCodec::FullRate,
                GsmCodec::Amr => SpeechCodec::Amr,
            }),
            multirate: MultiRate::new(cell.speech.amr_modes, &cell.speech.amr_steps_db),
        };
        let ciphered = !preferences.ciphers.is_empty();
        let security = if ciphered { Security::Ciphered } else { Security::Authenticated };
        let mut stack = GsmNetwork::new(settings, security);
        stack.set_preferences(preferences);
        let lte_on = cell.lte_neighbour.as_ref().is_some_and(|lte| lte.on);
        stack.set_return_to_lte(cell.return_to_lte && lte_on);
        let mut station = BaseStation::new(cell.bsic, FrameNumber::default());
        if cell.gprs {
            station.activate_pdch(PACKET_TIMESLOT).expect("any slot but 0 can carry packets");
        }
        Self {
            settings,
            station,
            stack,
            paths: Vec::new(),
            amr_steps_db: cell.speech.amr_steps_db.clone(),
            traced_bcch: Vec::new(),
            attenuation_db: cell.on.then_some(cell.attenuation_db),
        }
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.stack.is_idle()
    }

    pub(crate) fn take_glimpse(&mut self) -> Option<Glimpse> {
        self.station.take_glimpse()
    }

    pub(crate) fn hang_up(&mut self, now: AirTime, only: Option<CallId>) {
        let mut calls = self.paths.iter().filter_map(|path| path.call);
        let connection = calls.find(|(_, call)| Some(*call) == only).map(|(id, _)| id);
        if only.is_none() || connection.is_some() {
            self.stack.hang_up(now, connection);
        }
    }

    fn split<'a>(
        &'a mut self,
        at: SampleTime,
        centre: &'a mut Centre,
        timeline: &'a mut Timeline,
    ) -> (&'a mut BaseStation, Above<'a>) {
        let Self { settings, station, stack, paths, amr_steps_db, traced_bcch, attenuation_db } =
            self;
        let (now, on) = (SampleRate::GSM.time_of(at), attenuation_db.is_some());
        (
            station,
            Above {
                now,
                on,
                settings,
                stack,
                paths,
                amr_steps_db,
                traced_bcch,
                centre,
                timeline,
                has_encoded: false,
            },
        )
    }

    /// Returns whether it has encoded a speech frame for these samples.
    pub(crate) fn transmit(
        &mut self,
        start: SampleTime,
        samples: &mut [Complex32],
        centre: &mut Centre,
        timeline: &mut Timeline,
    ) -> bool {
        let (station, mut above) = self.split(start, centre, timeline);
        station.transmit(start, samples, &mut above);
        above.follow_stack(station);
        let has_encoded = above.has_encoded;
        let gain = self.attenuation_db.map_or(0.0, |db| 10f32.powf(-f32::from(db) / 20.0));
        samples.iter_mut().for_each(|sample| *sample *= AMPLITUDE * gain);
        has_encoded
    }

    pub(crate) fn receive(
        &mut self,
        start: SampleTime,
        samples: &[Complex32],
        registry: &mut Registry,
        centre: &mut Centre,
        timeline: &mut Timeline,
    ) {
        let (station, mut above) =
            self.split(start + samples.len() as SampleTime, centre, timeline);
        if above.on {
            station.receive(start, samples, &mut |event| above.on_uplink(event));
        } else {
            for (part, at) in samples.chunks(SLOT_SAMPLES).zip((start..).step_by(SLOT_SAMPLES)) {
                let nothing = &[Complex32::ZERO; SLOT_SAMPLES][..part.len()];
                station.receive(at, nothing, &mut |event| above.on_uplink(event));
            }
        }
        above.stack.advance(above.now, registry);
        above.follow_stack(station);
    }
}

/// A LAPDm UI frame with no information (TS 44.006 5.4.2.3).
fn is_fill(link: Link, block: &Block) -> bool {
    link == Link::Main && block[1..3] == [0x03, 0x01]
}

impl Above<'_> {
    fn trace(&mut self, frame: FrameNumber, content: Content, signal: Option<(f32, f32)>) {
        if !self.on {
            return;
        }
        self.timeline.push(
            self.now,
            Output::IpPacket(gsmtap::packet(self.settings, frame, &content, signal)),
        );
    }

    fn on_uplink(&mut self, event: UplinkEvent) {
        match event {
            UplinkEvent::Access(burst) => {
                self.trace(
                    burst.frame,
                    Content::Rach(burst.ra),
                    Some((burst.level_dbfs, burst.snr_db)),
                );
                self.stack.access(self.now, burst.frame, burst.ra, burst.delay);
            }
            UplinkEvent::Block(report) => {
                let (channel, link, measured) = (report.channel, report.link, report.measurements);
                let counters = &mut self.timeline.counters;
                counters.blocks_received += u64::from(report.block.is_some());
                counters.blocks_corrupt +=
                    u64::from(report.block.is_none() && measured.snr_db > HEARD_SNR_DB);
                if let Some(block) = report.block.filter(|block| !is_fill(link, block)) {
                    let content = Content::Dedicated(channel, link, block);
                    self.trace(report.frame, content, Some((measured.level_dbfs, measured.snr_db)));
                }
                self.stack.block(
                    self.now,
                    channel,
                    link,
                    report.block.as_ref(),
                    measured.timing_error,
                );
            }
            UplinkEvent::Speech(report) => self.on_speech(&report),
            UplinkEvent::Packet(report) => self.on_packet(&report),
            _ => {}
        }
    }

    fn on_packet(&mut self, report: &PacketBlock) {
        let (block, measured) = (report.block(), report.measurements);
        let counters = &mut self.timeline.counters;
        counters.blocks_received += u64::from(block.is_some());
        counters.blocks_corrupt +=
            u64::from(matches!(report.content, PacketContent::Bad | PacketContent::OtherScheme));
        if let Some(block) = block {
            let signal = Some((measured.level_dbfs, measured.snr_db));
            self.trace(report.frame, Content::Packet(block), signal);
        }
        self.stack.packet(self.now, report.frame, block.as_ref(), measured.timing_error);
    }

    fn on_speech(&mut self, report: &SpeechReport) {
        let Some(path) = self.paths.iter_mut().find(|path| path.channel == report.channel) else {
            return;
        };
        let ((samples, arrived), second) = (path.receive(report), path.take_second());
        let Some((_, call)) = path.call else { return };
        self.centre.hear(self.now, call, samples, arrived, self.timeline);
        if let Some(event) = second.map(CallEvent::GsmFrames) {
            self.timeline.report(self.now, Event::Call { call, event });
        }
    }

    /// Gives a channel the path that its new mode needs. Whatever call it carried is over.
    fn renew_path(&mut self, channel: Channel, mode: ChannelMode) {
        let old = self.paths.extract_if(.., |path| path.channel == channel);
        for (_, call) in old.filter_map(|path| path.call) {
            self.centre.close(self.now, call, self.timeline);
        }
        self.paths.extend(Path::new(channel, mode, self.amr_steps_db));
    }

    fn follow_stack(&mut self, station: &mut BaseStation) {
        for path in self.paths.iter_mut() {
            if let Some(mode) = path.command.take() {
                station.command_amr_mode(path.channel, mode);
            }
        }
        while let Some(frame) = self.stack.poll_frame() {
            if self.on {
                self.timeline.push(self.now, Output::IpPacket(gsmtap::llc_packet(&frame)));
            }
        }
        while let Some(output) = self.stack.poll_output() {
            match output {
                stack::Output::Event(at, event) => self.on_event(at, event),
                stack::Output::Layer1(Layer1Order::Activate(channel, mode, cipher)) => {
                    station
                        .activate(channel, mode, cipher)
                        .expect("the stack allots this cell's channels");
                    self.renew_path(channel, mode);
                }
                stack::Output::Layer1(Layer1Order::SetMode(channel, mode)) => {
                    station.set_mode(channel, mode);
                    self.renew_path(channel, mode);
                }
                stack::Output::Layer1(Layer1Order::StartCiphering(channel, cipher)) => {
                    station.start_ciphering(channel, cipher);
                }
                stack::Output::Layer1(Layer1Order::Deactivate(channel)) => {
                    station.deactivate(channel);
                    self.renew_path(channel, ChannelMode::Signalling);
                }
            }
        }
    }

    fn on_event(&mut self, at: AirTime, event: stack::Event) {
        match &event {
            stack::Event::CallConnected { connection, channel, party, kind, .. } => {
                let (emergency, ecall) = match kind {
                    CallKind::Emergency { category } => (true, category.is_some_and(is_ecall)),
                    _ => (false, false),
                };
                let caller = match party {
                    Party::Imsi(imsi) if emergency => Some(imsi.clone()),
                    _ => None,
                };
                if let Some(path) = self.paths.iter_mut().find(|path| path.channel == *channel) {
                    path.connect(*connection, self.centre.open(at, ecall, caller));
                }
            }
            stack::Event::CallEnded { connection } => {
                for path in self.paths.iter_mut() {
                    if let Some((_, call)) = path.call.take_if(|(id, _)| id == connection) {
                        self.centre.close(at, call, self.timeline);
                    }
                }
            }
            stack::Event::Dropped { .. }
            | stack::Event::Unreadable { .. }
            | stack::Event::Gprs(gprs::Event::Dropped { .. }) => {
                self.timeline.counters.dropped += 1
            }
            _ => {}
        }
        self.timeline.report(at, Event::Gsm(event));
    }
}

fn is_ecall(category: EmergencyCategory) -> bool {
    category.contains(EmergencyCategory::MANUAL_ECALL)
        || category.contains(EmergencyCategory::AUTOMATIC_ECALL)
}

impl Dedicated for Above<'_> {
    fn signalling(&mut self, channel: Channel, link: Link, frame: FrameNumber) -> Option<Block> {
        let block = self.stack.signalling(self.now, channel, link)?;
        if !is_fill(link, &block) {
            self.trace(frame, Content::Dedicated(channel, link, block), None);
        }
        Some(block)
    }

    fn speech(&mut self, channel: Channel, amr: Option<AmrMode>) -> Voice {
        // Every channel in a speech mode has a path.
        let Some(path) = self.paths.iter_mut().find(|path| path.channel == channel) else {
            return Voice::Amr(AmrFrame::NO_DATA);
        };
        let said = path.call.and_then(|(_, call)| self.centre.speak(self.now, call, self.timeline));
        self.has_encoded = true;
        path.send(&said.unwrap_or([0; _]), amr)
    }
}

impl Downlink for Above<'_> {
    fn bcch(&mut self, frame: FrameNumber) -> Block {
        let block = self.stack.bcch(frame);
        if self.on && !self.traced_bcch.contains(&block) {
            self.traced_bcch.push(block);
            self.trace(frame, Content::Bcch(block), None);
        }
        block
    }

    fn ccch(&mut self, frame: FrameNumber, _: u8) -> Block {
        let Some(block) = self.stack.ccch(self.now, frame) else { return self.stack.empty_page() };
        self.trace(frame, Content::Ccch(block), None);
        block
    }

    fn pdtch(&mut self, _: Timeslot, frame: FrameNumber) -> Option<Block> {
        let block = self.stack.pdtch(self.now, frame)?;
        if !gprs::is_idle_block(&block) {
            self.trace(frame, Content::Packet(block), None);
        }
        Some(block)
    }
}

#[cfg(test)]
impl GsmCell {
    /// Puts speech on a channel that the stack has not allotted.
    pub(crate) fn open_speech_channel(&mut self) {
        let channel = Channel::TchF(Timeslot::new(2).unwrap());
        self.station.activate(channel, ChannelMode::SpeechFullRate, None).unwrap();
        self.paths.extend(Path::new(channel, ChannelMode::SpeechFullRate, &[]));
    }
}
