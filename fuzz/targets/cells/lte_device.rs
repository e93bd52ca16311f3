//! As little of a device as brings any message, PDU or block to an LTE cell, with no layer 1 between.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use ecallbox_phy::lte::coding::SoftBuffer;
use ecallbox_phy::lte::dci::Blocks;
use ecallbox_phy::lte::downlink::Content;
use ecallbox_phy::lte::mcs::Cqi;
use ecallbox_phy::lte::uplink::{Control, Expected, Measurements, Pucch, PucchFormat, Pusch};
use ecallbox_stack::lte::cell::Listener;
use ecallbox_stack::lte::mac::pdu::{self, BufferSize, Builder, Element, Lcid};
use ecallbox_stack::lte::pdcp;
use ecallbox_stack::lte::rlc::{self, Rlc, SnLength};
use ecallbox_stack::lte::rrc::{self, DlCcch, DlDcch, RadioConfig, UlDcch};
use ecallbox_stack::security::eps::{Eea, Eia, Kenb};
use ecallbox_types::AirTime;
use ecallbox_types::Direction::{Downlink, Uplink};
use ecallbox_types::lte::Rnti;

const OWN_PREAMBLE: u8 = 0;
/// PUCCH's resources below this one are for scheduling requests.
const FIRST_ACK_RESOURCE: u16 = 2;

pub enum Pdcp {
    Signalling(pdcp::Srb),
    Data(u8, pdcp::Drb),
}

pub struct Device {
    pub now: AirTime,
    kenb: Kenb,
    algorithms: (Eea, Eia),
    pub rnti: Option<Rnti>,
    /// Whether its preamble is to be sent, what follows it, and under which name.
    knocks: bool,
    third_message: Option<Vec<u8>>,
    temporary: Option<Rnti>,
    /// By logical channel.
    pub bearers: BTreeMap<u8, (Rlc, Pdcp)>,
    /// Whether it answers RRC's questions by itself.
    pub obliging: bool,
    /// What takes the place of its next blocks.
    pub forged: VecDeque<Vec<u8>>,
    /// An octet for each transmission in turn. Bit 0 spoils it and bit 1 loses it, bit 2 makes its
    /// answer a NACK and bit 3 leaves that out, and the high four lower its CQI.
    pub fates: VecDeque<u8>,
    pub measurements: Measurements,
    /// How many others send a preamble at each opportunity, and the block that they all send then.
    pub crowd: (u8, Vec<u8>),
    /// Where the cell has looked for a PUSCH, until that is taken.
    pub expected_in: Vec<Blocks>,
}

impl Device {
    pub fn new(kenb: Kenb) -> Self {
        let mut measurements = Measurements::default();
        measurements.snr_db = 20.0;
        Self {
            now: AirTime::ZERO,
            kenb,
            algorithms: (Eea::Null, Eia::Null),
            rnti: None,
            knocks: false,
            third_message: None,
            temporary: None,
            bearers: BTreeMap::new(),
            obliging: true,
            forged: VecDeque::new(),
            fates: VecDeque::new(),
            measurements,
            crowd: (0, Vec::new()),
            expected_in: Vec::new(),
        }
    }

    pub fn access(&mut self, third_message: Vec<u8>) {
        (self.knocks, self.third_message, self.temporary) = (true, Some(third_message), None);
    }

    /// Sends an RRC message or a packet.
    pub fn send(&mut self, channel: u8, data: &[u8]) {
        if let Some((rlc, pdcp)) = self.bearers.get_mut(&channel) {
            let _ = rlc.send(match pdcp {
                Pdcp::Signalling(srb) => srb.protect(data),
                Pdcp::Data(_, drb) => drb.protect(data),
            });
        }
    }

    fn answer(&mut self, message: UlDcch) {
        if self.obliging {
            self.send(1, &message.encode().unwrap());
        }
    }

    pub fn hear(&mut self, content: &Content) {
        self.now = content.subframe.start();
        for (pdsch, block) in content.blocks() {
            if Some(pdsch.rnti) == self.rnti {
                pdu::parse(Downlink, block).unwrap().for_each(|element| self.on_element(element));
            } else if pdsch.rnti.0 <= 10 {
                let rars = pdu::RandomAccessResponse::decode(block).unwrap().rars;
                if let Some(rar) = rars.iter().find(|rar| rar.preamble == OWN_PREAMBLE) {
                    (self.knocks, self.temporary) = (false, Some(rar.rnti));
                    self.rnti.get_or_insert(rar.rnti);
                }
            }
        }
        self.bearers.values_mut().for_each(|(rlc, _)| rlc.advance(self.now));
        while let Some(message) = self.next_message() {
            self.on_message(message);
        }
    }

    fn on_element(&mut self, element: Element) {
        let Element::Sdu(channel, pdu) = element else { return };
        if let Some((rlc, _)) = self.bearers.get_mut(&channel.get()) {
            let _ = rlc.receive(self.now, pdu);
        } else if channel == Lcid::CCCH
            && self.bearers.is_empty()
            && let DlCcch::ConnectionSetup { transaction, config } = DlCcch::decode(pdu).unwrap()
        {
            self.configure(config);
            let (selected_plmn, registered_mme, nas) = (1, None, vec![7]);
            self.answer(UlDcch::SetupComplete { transaction, selected_plmn, registered_mme, nas });
        }
    }

    fn next_message(&mut self) -> Option<DlDcch> {
        self.bearers.values_mut().find_map(|(rlc, pdcp)| {
            std::iter::from_fn(|| rlc.poll_event()).find_map(|event| match (event, &mut *pdcp) {
                (rlc::Event::Sdu(pdu), Pdcp::Signalling(srb)) => {
                    DlDcch::decode(srb.open(pdu).ok()?.message()).ok()
                }
                _ => None,
            })
        })
    }

    fn srb1(&mut self) -> &mut pdcp::Srb {
        let Some((_, Pdcp::Signalling(srb))) = self.bearers.get_mut(&1) else { unreachable!() };
        srb
    }

    fn on_message(&mut self, message: DlDcch) {
        match message {
            DlDcch::SecurityModeCommand { transaction, ciphering, integrity } => {
                self.algorithms = (ciphering, integrity);
                let integrity = self.kenb.rrc_integrity(integrity);
                let cipher = self.kenb.rrc_cipher(ciphering);
                self.srb1().start_integrity(Uplink, integrity);
                self.answer(UlDcch::SecurityModeComplete { transaction });
                self.srb1().secure(integrity, cipher);
            }
            DlDcch::CapabilityEnquiry { transaction, .. } => {
                self.answer(UlDcch::CapabilityInformation { transaction, containers: Vec::new() });
            }
            DlDcch::Reconfiguration { transaction, config, .. } => {
                self.configure(config.unwrap_or_default());
                self.answer(UlDcch::ReconfigurationComplete { transaction });
            }
            _ => {}
        }
    }

    fn configure(&mut self, config: RadioConfig) {
        let (eea, eia) = self.algorithms;
        let acknowledged = rlc::Config::Acknowledged(rlc::AmConfig::SRB);
        let (send_sn, receive_sn, reordering) = (SnLength::Ten, SnLength::Ten, Duration::ZERO);
        let unacknowledged =
            rlc::Config::Unacknowledged(rlc::UmConfig { send_sn, receive_sn, reordering });
        self.bearers.retain(
            |_, (_, pdcp)| !matches!(pdcp, Pdcp::Data(id, _) if config.released_drbs.contains(id)),
        );
        for rrc::Srb { id, .. } in config.srbs {
            let mut srb = pdcp::Srb::new(id, Uplink);
            if id == 2 {
                srb.secure(self.kenb.rrc_integrity(eia), self.kenb.rrc_cipher(eea));
            }
            self.bearers.insert(id, (Rlc::new(acknowledged), Pdcp::Signalling(srb)));
        }
        for rrc::Drb { id, logical_channel_id, mode, .. } in config.drbs {
            let (rlc, mode) = match mode {
                rrc::DrbMode::Am { .. } => (acknowledged, pdcp::DrbMode::Acknowledged),
                _ => (unacknowledged, pdcp::DrbMode::Unacknowledged12),
            };
            let drb = pdcp::Drb::new(id, Uplink, mode, self.kenb.user_cipher(eea));
            self.bearers.insert(logical_channel_id, (Rlc::new(rlc), Pdcp::Data(id, drb)));
        }
    }

    fn pending(&self) -> usize {
        let forged = self.forged.iter().map(Vec::len);
        self.bearers.values().map(|(rlc, _)| rlc.pending()).chain(forged).sum()
    }

    fn build(&mut self, bytes: usize) -> Vec<u8> {
        let report = |size| pdu::Control::ShortBsr { group: 0, size: BufferSize::of(size) };
        let mut builder = Builder::new(bytes);
        builder.control(report(0));
        for (&channel, (rlc, _)) in &mut self.bearers {
            while let Some(pdu) = rlc.build(self.now, builder.room()) {
                builder.sdu(Lcid::new(channel).unwrap(), pdu);
            }
        }
        builder.control(report(self.pending()));
        builder.finish().to_vec()
    }

    /// What is heard of the next transmission, and whether that is unspoilt.
    fn transmit(&mut self, expected: Expected) -> Option<((Control, Measurements), bool)> {
        self.fates.rotate_left(self.fates.len().min(1));
        let fate = self.fates.back().copied().unwrap_or(0);
        let ack = (expected.ack && fate & 8 == 0).then_some(fate & 4 == 0);
        let cqi = Cqi::new(15 - (fate >> 4)).filter(|_| expected.cqi);
        (fate & 2 == 0).then_some(((Control { ack, cqi }, self.measurements), fate & 1 == 0))
    }
}

impl Listener for Device {
    fn preambles(&mut self) -> Vec<(u8, Measurements)> {
        let indices = self.knocks.then_some(OWN_PREAMBLE).into_iter().chain(1..=self.crowd.0);
        indices.map(|index| (index, self.measurements)).collect()
    }

    fn control(&mut self, pucch: Pucch, format: PucchFormat) -> Option<(Control, Measurements)> {
        let ack = matches!(format, PucchFormat::Ack | PucchFormat::CqiAndAck);
        let cqi = matches!(format, PucchFormat::Cqi | PucchFormat::CqiAndAck);
        let is_request = !cqi && pucch.resource < FIRST_ACK_RESOURCE;
        if Some(pucch.rnti) != self.rnti || is_request && self.pending() == 0 {
            return None;
        }
        Some(self.transmit(Expected { ack, cqi })?.0)
    }

    fn data(
        &mut self,
        pusch: Pusch,
        expected: Expected,
        _: &mut SoftBuffer,
        block: &mut Vec<u8>,
    ) -> Option<(Control, Measurements)> {
        self.expected_in.push(pusch.blocks);
        let is_own = [self.rnti, self.temporary].contains(&Some(pusch.rnti));
        if !is_own && self.crowd.1.is_empty() {
            return None;
        }
        let (heard, unspoilt) = self.transmit(expected)?;
        if unspoilt {
            *block = if !is_own {
                self.crowd.1.clone()
            } else if Some(pusch.rnti) == self.temporary.take_if(|rnti| *rnti == pusch.rnti) {
                self.third_message.take().unwrap_or_default()
            } else {
                self.forged.pop_front().unwrap_or_else(|| self.build(pusch.bytes))
            };
            block.resize(pusch.bytes, 0);
        }
        Some(heard)
    }
}
