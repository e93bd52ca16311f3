//! The GSM network with GPRS, and mobiles that send it any message or block. Only the listed card,
//! once it has answered its challenge, may have more than an emergency call.
#![no_main]

mod cells;
#[allow(dead_code, reason = "the stack's own tests use the rest")]
#[path = "../../stack/src/gsm/gprs/network/tests/handset.rs"]
mod handset;
#[path = "cells/gsm_mobile.rs"]
mod mobile;

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use ecallbox_fuzz::{find, number, padded, steps};
use ecallbox_stack::security::{AkaFailure, Card};
use ecallbox_stack::{Registry, gsm};
use ecallbox_types::gsm::{Arfcn, Band, Block, Bsic, Channel, FrameNumber, Link};
use ecallbox_types::lte::{Bandwidth, Earfcn};
use ecallbox_types::{AirTime, Credentials, Direction, Imei, Imsi, Lai, Plmn, Tmsi};
use gsm::gprs::gmm::{self, Gmm, GmmCause};
use gsm::gprs::llc::{Control, Frame, Sapi};
use gsm::gprs::{self, PacketAccess, PacketAssignment, Tlli};
use gsm::l3::{Message, Mm, MobileIdentity, RejectCause, RequestReference, UplinkDtx};
use gsm::network::*;
use handset::Handset;
use mobile::Mobile;

const IMSI: &str = "001010000000001";
const IMEI: &str = "001010000000008";
/// The length and first octet of a TMSI, and the start of GPRS SUSPENSION REQUEST.
const TMSI: [u8; 2] = [0x05, 0xf4];
const SUSPENSION: [u8; 2] = [0x06, 0x34];
/// In frames.
const SACCH_PERIOD: u64 = 104;

struct Bench {
    network: GsmNetwork,
    registry: Registry,
    imsi: Imsi,
    frames: u64,
    /// The channels that layer 1 has been told to open.
    open: BTreeSet<Channel>,
    mobiles: [Mobile; 2],
    handset: Handset,
    card: Card,
    tmsi: Tmsi,
    p_tmsi: Tmsi,
    packet_challenge: Option<Gmm>,
    delay: f32,
    /// What takes the place of the next packet blocks, and what is added to the handset's next.
    forged: VecDeque<Block>,
    masks: VecDeque<Block>,
    /// A bit for each packet block in turn, up and down: whether it is lost.
    losses: [u16; 2],
    /// The card's answers, and where they have been given.
    answers: Vec<Vec<u8>>,
    proved: BTreeSet<ConnectionId>,
    proved_for_packets: bool,
    calls_were_open: bool,
}

/// `data` with `own` after `start`.
fn with_identity(data: &[u8], start: [u8; 2], own: u32) -> Vec<u8> {
    let mut data = data.to_vec();
    let place = find(&data, &start).map_or(data.len(), |at| at + 2);
    data[place..].iter_mut().zip(own.to_be_bytes()).for_each(|(octet, own)| *octet ^= own);
    data
}

impl Bench {
    fn now(&self) -> AirTime {
        AirTime::ZERO + Duration::from_micros(self.frames * 60_000 / 13)
    }

    fn frame(&self) -> FrameNumber {
        FrameNumber::new(self.frames)
    }

    /// Goes on to the first radio block that is at least `frames` later.
    fn step(&mut self, frames: u64) {
        let end = self.frames + frames;
        while self.frames < end || self.frame().radio_block().is_none() {
            self.frames += 1;
            if matches!(self.frames % 51, 6 | 12 | 16) {
                self.common_block();
            }
            if self.frames.is_multiple_of(SACCH_PERIOD) {
                self.slow_blocks();
            }
        }
        let now = self.now();
        for mobile in &mut self.mobiles {
            mobile.exchange(now, &mut self.network, self.delay);
        }
        self.packet_blocks();
        self.network.advance(now, &mut self.registry);
        while let Some(output) = self.network.poll_output() {
            match output {
                Output::Layer1(order) => self.check_order(order),
                Output::Event(time, event) => {
                    cells::tell(time, &event);
                    self.watch(event);
                }
            }
        }
        while self.network.poll_frame().is_some() {}
    }

    fn common_block(&mut self) {
        let frame = self.frame();
        match self.network.ccch(self.now(), frame) {
            Some(block) if PacketAssignment::decode(&block).is_some() => {
                self.handset.on_ccch(frame, &block);
            }
            Some(block) => self.mobiles.iter_mut().for_each(|mobile| mobile.on_ccch(&block)),
            None => {}
        }
    }

    fn slow_blocks(&mut self) {
        let now = self.now();
        for &channel in &self.open {
            let report = self.mobiles.iter().find_map(|mobile| mobile.report(channel));
            self.network.block(now, channel, Link::Slow, report.as_ref(), self.delay);
            self.network.signalling(now, channel, Link::Slow);
            if report.is_none() {
                self.network.signalling(now, channel, Link::Main);
            }
        }
    }

    fn packet_blocks(&mut self) {
        let (now, frame) = (self.now(), self.frame());
        if self.handset.request(frame).is_some() {
            self.network.access(now, frame, self.handset.access.encode(0), self.delay);
        }
        let own = self.handset.transmit(frame).map(|block| {
            let mask = self.masks.pop_front().unwrap_or_default();
            std::array::from_fn(|index| block[index] ^ mask[index])
        });
        self.losses = self.losses.map(|pattern| pattern.rotate_right(1));
        let block = self.forged.pop_front().or(own).filter(|_| self.losses[0] & 1 == 0);
        self.network.packet(now, frame, block.as_ref(), self.delay);
        if let Some(block) = self.network.pdtch(now, frame).filter(|_| self.losses[1] & 1 == 0) {
            self.handset.on_block(frame, &block);
        }
    }

    fn check_order(&mut self, order: Layer1Order) {
        let is_sound = match order {
            Layer1Order::Activate(channel, ..) => self.open.insert(channel),
            Layer1Order::Deactivate(channel) => self.open.remove(&channel),
            Layer1Order::SetMode(channel, _) | Layer1Order::StartCiphering(channel, _) => {
                self.open.contains(&channel)
            }
        };
        assert!(is_sound, "{order:?}");
    }

    /// Checks who is served.
    fn watch(&mut self, event: Event) {
        match event {
            Event::Message { connection: Some(id), message: Message::Mm(message), .. } => {
                match message {
                    Mm::AuthenticationResponse { response } if self.answers.contains(&response) => {
                        self.proved.insert(id);
                    }
                    Mm::LocationUpdatingAccept { identity, .. } => {
                        assert!(self.proved.contains(&id), "an update with no proof");
                        let Some(MobileIdentity::Tmsi(tmsi)) = identity else { panic!("no TMSI") };
                        self.tmsi = tmsi;
                    }
                    _ => {}
                }
            }
            Event::CallConnected { party: Party::Imei(imei), kind, .. } => {
                assert!(matches!(kind, CallKind::Emergency { .. }), "{kind} with no card");
                assert_eq!(imei.device(), IMEI.parse::<Imei>().unwrap().device());
            }
            Event::CallConnected { party: Party::Imsi(imsi), kind, connection, .. } => {
                let is_free = self.calls_were_open || matches!(kind, CallKind::Emergency { .. });
                assert!(imsi == self.imsi && (is_free || self.proved.contains(&connection)));
            }
            Event::Authenticated { imsi, .. } | Event::Registered { imsi, .. } => {
                assert!(imsi == self.imsi && !self.proved.is_empty());
            }
            Event::Gprs(gprs::Event::Message { message: gmm::Message::Gmm(message), .. }) => {
                match message {
                    Gmm::AuthenticationRequest { .. } => self.packet_challenge = Some(message),
                    Gmm::AttachAccept { details, .. }
                    | Gmm::RoutingAreaUpdateAccept { details, .. } => {
                        assert!(self.proved_for_packets, "GPRS with no proof");
                        self.p_tmsi = details.p_tmsi.unwrap();
                    }
                    _ => {}
                }
            }
            Event::Gprs(
                gprs::Event::Authenticated { imsi, .. }
                | gprs::Event::Registered { imsi, .. }
                | gprs::Event::Suspended { imsi },
            ) => assert!(imsi == self.imsi && self.proved_for_packets),
            _ => {}
        }
    }

    /// The card's response, or else its AUTS if it has one.
    fn ask_card(
        &mut self,
        rand: [u8; 16],
        autn: Option<[u8; 16]>,
    ) -> Result<Vec<u8>, Option<[u8; 14]>> {
        let response = match autn.map(|autn| self.card.authenticate(&rand, &autn)) {
            None => self.card.run_gsm_algorithm(&rand).0.to_vec(),
            Some(Ok(answer)) => answer.res.to_vec(),
            Some(Err(AkaFailure::Synch(auts))) => return Err(Some(auts)),
            Some(Err(_)) => return Err(None),
        };
        self.answers.push(response.clone());
        Ok(response)
    }

    /// Actions 0 to 5. Bit 6 chooses the mobile.
    fn act_on_circuit(&mut self, action: u8, data: &[u8]) -> Option<()> {
        let (now, frame, index) = (self.now(), self.frame(), usize::from(action >> 6 & 1));
        let message = with_identity(data, TMSI, self.tmsi.0);
        let mobile = &mut self.mobiles[index];
        match (action % 16, action & 0x80 != 0) {
            (0, _) => {
                let (&request, first) = message.split_first()?;
                self.network.access(now, frame, request, self.delay);
                mobile.asking = Some((RequestReference::new(request, frame), first.to_vec()));
                mobile.link = None;
            }
            (1, _) => mobile.send(with_identity(&message, SUSPENSION, self.handset.tlli.0)),
            (2, _) => {
                let Message::Mm(Mm::AuthenticationRequest { rand, autn, .. }) =
                    mobile.challenge.take()?
                else {
                    return None;
                };
                let answer = match self.ask_card(rand, autn) {
                    Ok(response) => Mm::AuthenticationResponse { response },
                    Err(auts) => {
                        Mm::AuthenticationFailure { cause: RejectCause::SynchFailure, auts }
                    }
                };
                self.mobiles[index].send(Message::Mm(answer).encode());
            }
            (3, false) => mobile.obey(),
            (3, true) => mobile.link.as_mut()?.1.release(),
            (4, slow) => {
                // On the first channel that is open, or on the last.
                let channel = *[self.open.first(), self.open.last()][index]?;
                let link = if slow { Link::Slow } else { Link::Main };
                self.network.block(now, channel, link, Some(&padded(data)), self.delay);
            }
            (_, false) => mobile.link = None,
            (_, true) => {
                let channel = mobile.link.as_ref()?.0;
                mobile.tune(channel, Some(data).filter(|first| !first.is_empty()));
            }
        }
        Some(())
    }

    /// Actions 7 to 12. Gives the LLC frame that is to be sent, if one is.
    fn act_on_packets(&mut self, action: u8, data: &[u8]) -> Option<Vec<u8>> {
        let ui = |message| Some(Frame::ui(Sapi::Gmm, 0, message).encode(Direction::Uplink));
        let ([first, second], rest) = (padded(data), data.get(2..).unwrap_or_default());
        match (action % 16, action >> 6) {
            (7, 0) => return ui(with_identity(data, TMSI, self.p_tmsi.0)),
            (7, 1) => return Some(data.to_vec()),
            (7, _) => {
                let mut frame = Frame::ui((first & 0xf).into(), 0, rest.to_vec());
                if second < 0x80 {
                    let function = (second & 0xf).into();
                    frame.control = Control::Unnumbered { function, poll_final: true };
                }
                frame.command = first & 0x40 == 0;
                return Some(frame.encode(Direction::Uplink));
            }
            (8, _) => {
                let Gmm::AuthenticationRequest { reference, rand, autn, .. } =
                    self.packet_challenge.take()?
                else {
                    return None;
                };
                let answer = match self.ask_card(rand?, autn) {
                    Ok(response) => {
                        self.proved_for_packets = true;
                        Gmm::authentication_response(reference, &response, None)
                    }
                    Err(auts) => Gmm::AuthenticationFailure { cause: GmmCause::SynchFailure, auts },
                };
                return ui(gmm::Message::Gmm(answer).encode());
            }
            (9, 0 | 1) => {
                self.handset.tlli =
                    Tlli(Tlli::local(self.p_tmsi).0 ^ u32::from_be_bytes(padded(data)));
            }
            (9, _) => self.handset.access = PacketAccess::SingleBlock,
            (10, _) => self.forged.extend([padded::<23>(data); 12]),
            (11, _) => {
                self.masks = vec![Block::default(); usize::from(first % 16)].into();
                self.masks.push_back(padded(data.get(1..)?));
            }
            (_, way) => self.losses[usize::from(way >> 1)] = number(data) as u16,
        }
        None
    }

    fn command(&mut self, [kind, choice]: [u8; 2]) {
        let now = self.now();
        match kind % 6 {
            0 => _ = self.network.call(now, &self.imsi, &mut self.registry),
            1 => self.network.page(now, &self.imsi),
            2 => self.network.hang_up(now, None),
            3 => self.network.hang_up(now, self.proved.last().copied()),
            4 => self.network.set_return_to_lte(choice & 1 != 0),
            _ => self.configure(choice),
        }
    }

    /// The low two bits choose the security, and the high four the ciphers and the codec.
    fn configure(&mut self, choice: u8) {
        let levels = [Security::Ciphered, Security::Authenticated, Security::None];
        let security = levels[usize::from(choice & 3) % 3];
        self.calls_were_open |= security == Security::None;
        self.network.set_security(security);
        let mut preferences = Preferences::default();
        preferences.ciphers.truncate(2 - usize::from(choice >> 4 & 3) % 3);
        let codecs = [None, None, Some(SpeechCodec::Amr), Some(SpeechCodec::FullRate)];
        preferences.codec = codecs[usize::from(choice >> 6)];
        self.network.set_preferences(preferences);
    }

    fn act(&mut self, action: u8, data: &[u8]) {
        let first = data.first().copied().unwrap_or(0);
        let (mut blocks, mut stride) = (14, 1);
        match (action % 16, action >> 6) {
            (0..=5, _) => _ = self.act_on_circuit(action, data),
            (6, _) => {
                for &request in data.iter().take(40) {
                    self.network.access(self.now(), self.frame(), request, self.delay);
                }
            }
            (7..=12, _) => {
                blocks = 0;
                let frame = self.act_on_packets(action, &data[..data.len().min(200)]);
                if let Some(frame) =
                    frame.filter(|it| !it.is_empty() && self.handset.outbox.len() < 4)
                {
                    self.handset.outbox.push(frame);
                    self.handset.inbox.clear();
                    // Until its answer, for which the next frame then finds the handset still there.
                    for _ in 0..100 {
                        self.step(1);
                        if !self.handset.inbox.is_empty() {
                            break;
                        }
                    }
                }
            }
            (13, 0) => blocks = first,
            // Samples are lost, for up to five minutes.
            (13, 1) => self.frames += number(data) as u64,
            (13, _) => (blocks, stride) = (first % 128, SACCH_PERIOD),
            (14, _) => self.command(padded(data)),
            _ => self.delay = f32::from(first as i8) * 0.7,
        }
        (0..blocks).for_each(|_| self.step(stride));
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, script)) = input.split_first() else { return };
    let (imsi, k): (Imsi, _) = (IMSI.parse().unwrap(), cells::key_for(input));
    let keys = if choice & 4 == 0 { Credentials::Xor { k } } else { Credentials::Comp128v1 { k } };
    let cell = CellSettings {
        band: Band::Gsm900,
        arfcn: Arfcn(20),
        bsic: Bsic::MAX,
        lai: Lai { plmn: Plmn::TEST, lac: 7 },
        cell_id: 1,
        t3212_decihours: 4,
        imsi_attach: true,
        uplink_dtx: UplinkDtx::ShallNot,
        gprs: choice & 0x30 != 0x30,
        lte_neighbour: Some((Earfcn::new(3625).unwrap(), Bandwidth::ALL[2])),
    };
    let mut bench = Bench {
        network: GsmNetwork::new(cell, Security::Ciphered),
        registry: Registry::new([(imsi.clone(), keys)], IMEI.parse().ok(), 1),
        imsi,
        // Every run crosses the end of the hyperframe.
        frames: u64::from(FrameNumber::HYPERFRAME) - 300,
        open: BTreeSet::new(),
        mobiles: Default::default(),
        handset: Handset::new(Tlli::random(1)),
        card: Card::new(keys).with_sqn(u64::from(choice & 8) << 20),
        tmsi: Tmsi(1),
        p_tmsi: Tmsi(0xc000_0001),
        packet_challenge: None,
        delay: 0.0,
        forged: VecDeque::new(),
        masks: VecDeque::new(),
        losses: [0; 2],
        answers: Vec::new(),
        proved: BTreeSet::new(),
        proved_for_packets: false,
        calls_were_open: false,
    };
    bench.configure(choice);
    steps(script).take(40).for_each(|(action, data)| bench.act(action, data));

    // Whatever has happened, the network comes to rest once the mobiles have gone.
    (bench.mobiles, bench.handset) = (Default::default(), Handset::new(Tlli(0)));
    bench.forged.clear();
    for _ in 0..50_000 {
        bench.step(SACCH_PERIOD);
        if bench.network.is_idle() {
            return assert!(bench.open.is_empty(), "{:?} stay open", bench.open);
        }
    }
    panic!("the network never rests");
});
