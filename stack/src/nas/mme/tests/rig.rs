//! A core with a cell that does as it is told, and the bare means to play a device.

use std::collections::VecDeque;
use std::time::Duration;

use ecallbox_types::lte::{STmsi, Tai};
use ecallbox_types::{AirTime, Credentials, Direction, Imsi, OperatorKey, Plmn, Secret, hex};
use serde_json::{Value as Json, json};

use crate::Registry;
use crate::ie::Value;
use crate::nas::*;
use crate::security::eps::{Eea, Eia, Kasme, Kenb};
use crate::security::{AkaFailure, Card};

pub(super) const IMSI: &str = "001010000000001";
pub(super) const XOR_IMSI: &str = "001010000000002";
pub(super) const SIM_IMSI: &str = "001010000000003";
pub(super) const IMEI: &str = "353490069873310";
pub(super) const K: Secret<16> = Secret([0x42; 16]);
pub(super) const MILENAGE: Credentials =
    Credentials::Milenage { k: K, operator: OperatorKey::Opc(Secret([0x24; 16])) };
pub(super) const TAI: Tai = Tai { plmn: Plmn::TEST, tac: 1 };

/// First octets of ATTACH REQUEST with no key, and PDN CONNECTIVITY REQUESTs with PTI 1.
pub(super) const EPS: &str = "71";
pub(super) const COMBINED: &str = "72";
pub(super) const EMERGENCY: &str = "76";
pub(super) const IPV4: &str = "0201d0 11";
pub(super) const SOS: &str = "0201d0 14";

pub(super) fn imsi() -> Imsi {
    IMSI.parse().unwrap()
}

pub(super) fn party() -> Party {
    Party::Imsi(imsi())
}

pub(super) fn by_imsi(digits: &str) -> EpsIdentity {
    EpsIdentity::Imsi(digits.parse().unwrap())
}

pub(super) fn octets(text: &str) -> Vec<u8> {
    hex::decode(text).unwrap()
}

/// An identity with its length, in hex.
pub(super) fn lv(value: &impl Value) -> String {
    let octets = value.to_octets();
    format!("{:02x}{}", octets.len(), hex::encode(&octets))
}

pub(super) fn attach_request(kind: &str, identity: &EpsIdentity, esm: &str) -> String {
    format!("0741 {kind} {} 02e060 {:04x} {esm}", lv(identity), octets(esm).len())
}

/// What the core gives the cell, with NAS deciphered.
#[derive(Debug)]
enum Downlink {
    Nas(Message),
    Other(String),
}

pub(super) struct Rig {
    pub(super) core: Core,
    pub(super) registry: Registry,
    pub(super) now: AirTime,
    pub(super) connection: ConnectionId,
    pub(super) tai: Tai,
    pub(super) emergency: bool,
    /// Whether the cell confirms what it is told to set up.
    pub(super) obliging: bool,
    pub(super) card: Card,
    pub(super) imei: String,
    pub(super) keys: Option<SecurityContext>,
    pub(super) guti: Option<Guti>,
    pub(super) events: Vec<Event>,
    /// How many messages and packets the core has dropped.
    pub(super) dropped: usize,
    pub(super) packets: VecDeque<(BearerId, Vec<u8>)>,
    pub(super) pages: Vec<Page>,
    pub(super) algorithms: Option<(Eea, Eia)>,
    kasme: Kasme,
    kenb: Option<Kenb>,
    /// Whether the exchange on this connection is secure.
    secure: bool,
    downlink: VecDeque<Downlink>,
}

impl Rig {
    pub(super) fn new() -> Self {
        let subscribers = [
            (IMSI, MILENAGE),
            (XOR_IMSI, Credentials::Xor { k: K }),
            (SIM_IMSI, Credentials::Comp128v1 { k: K }),
        ];
        let subscribers = subscribers.map(|(imsi, keys)| (imsi.parse().unwrap(), keys));
        Self {
            core: Core::new(Settings::default()).unwrap(),
            registry: Registry::new(subscribers, IMEI.parse().ok(), 1),
            now: AirTime::ZERO,
            connection: ConnectionId(0),
            tai: TAI,
            emergency: false,
            obliging: true,
            card: Card::new(MILENAGE),
            imei: IMEI.into(),
            keys: None,
            guti: None,
            events: Vec::new(),
            dropped: 0,
            packets: VecDeque::new(),
            pages: Vec::new(),
            algorithms: None,
            kasme: Kasme(Secret([0; 32])),
            kenb: None,
            secure: false,
            downlink: VecDeque::new(),
        }
    }

    /// With the subscriber attached, and connected.
    pub(super) fn attached(kind: &str) -> Self {
        let mut rig = Self::new();
        rig.attach(kind, IPV4);
        rig
    }

    /// With the subscriber attached, and idle.
    pub(super) fn idle(kind: &str) -> Self {
        let mut rig = Self::attached(kind);
        rig.hang_up();
        rig
    }

    pub(super) fn set(&mut self, change: impl FnOnce(&mut Settings)) {
        let mut settings = self.core.settings().clone();
        change(&mut settings);
        self.core.set_settings(settings).unwrap();
    }

    /// Lets the core act, and takes all that it gives.
    pub(super) fn run(&mut self) {
        loop {
            self.core.advance(self.now, &mut self.registry);
            match self.core.poll_output() {
                Some(Output::Event(time, event)) => {
                    assert_eq!(time, self.now);
                    self.dropped += usize::from(matches!(event, Event::Dropped { .. }));
                    self.events.push(event);
                }
                Some(Output::Page(page)) => self.pages.push(page),
                Some(Output::Order(id, order)) if id == self.connection => self.obey(order),
                Some(Output::Order(id, order)) => self.note(format!("{order:?} on {id}")),
                None => return,
            }
        }
    }

    fn note(&mut self, text: String) {
        self.downlink.push_back(Downlink::Other(text));
    }

    fn obey(&mut self, order: Order) {
        let named = |bearer: &RadioBearer| format!("{}/{}", bearer.id, bearer.qci);
        let (text, nas, answer) = match order {
            Order::Nas(air) => return self.hear(&air),
            Order::Packet(bearer, packet) => return self.packets.push_back((bearer, packet)),
            Order::SetUpContext { kenb, eea, eia, bearers, nas } => {
                assert!(eia == Eia::Null || Some(kenb) == self.kenb, "K_eNB");
                (self.algorithms, self.secure) = (Some((eea, eia)), true);
                let bearers: Vec<_> = bearers.iter().map(named).collect();
                (format!("context {}", bearers.join(" ")), nas, Some(Indication::ContextSetUp))
            }
            Order::SetUpBearer { bearer, nas } => (
                format!("bearer {}", named(&bearer)),
                Some(nas),
                Some(Indication::BearerSetUp(bearer.id)),
            ),
            Order::ReleaseBearers { bearers, nas } => {
                (format!("remove {}", json!(bearers)), nas, None)
            }
            Order::Release(ReleaseCause::Normal) => ("release".into(), None, None),
            Order::Release(ReleaseCause::CsFallback) => ("fallback".into(), None, None),
        };
        self.note(text);
        nas.inspect(|air| self.hear(air));
        if let Some(answer) = answer.filter(|_| self.obliging) {
            self.core.indicate(self.connection, answer);
        }
    }

    /// Opens a message as TS 24.301 4.4.4.2 bids a device.
    fn hear(&mut self, air: &[u8]) {
        let pdu = Pdu::parse(air).unwrap();
        let protection = pdu.header.map(|header| header.protection);
        if protection == Some(Protection::IntegrityWithNewContext) {
            let Ok(Some(Message::Emm(Emm::SecurityModeCommand { eea, eia, key_set, .. }))) =
                pdu.peek(Direction::Downlink)
            else {
                panic!("{pdu:?}")
            };
            let (eea, eia) = (Eea::from_id(eea).unwrap(), Eia::from_id(eia).unwrap());
            self.keys =
                Some(SecurityContext::new(Direction::Uplink, key_set, self.kasme, eea, eia));
        }
        self.secure |= protection.is_some();
        let plain = match &mut self.keys {
            Some(keys) if self.secure => keys.verify(&pdu).unwrap(),
            _ => air.into(),
        };
        let message = Message::decode(&plain, Direction::Downlink).unwrap();
        match message {
            Message::Emm(Emm::AttachAccept { guti, .. } | Emm::TauAccept { guti, .. }) => {
                self.guti = guti.or(self.guti);
            }
            _ => assert_ne!(protection, Some(Protection::Integrity)),
        }
        self.downlink.push_back(Downlink::Nas(message));
    }

    pub(super) fn indicate(&mut self, indication: Indication) {
        self.core.indicate(self.connection, indication);
        self.run();
    }

    /// Lets time pass, in steps of half a second unless the core allows a jump.
    pub(super) fn wait(&mut self, seconds: f64) {
        let end = self.now + Duration::from_secs_f64(seconds);
        self.run();
        while self.now < end {
            let step = self.now + Duration::from_millis(500);
            self.now = self.core.idle_until().unwrap_or(step).min(end);
            self.run();
        }
    }

    pub(super) fn hang_up(&mut self) {
        self.indicate(Indication::Released(ConnectionEnd::Inactivity));
    }

    /// Begins a new connection with octets as they are on the air.
    pub(super) fn connect_with(&mut self, nas: Vec<u8>) {
        (self.connection.0, self.secure) = (self.connection.0 + 1, false);
        self.kenb = self.keys.as_ref().map(SecurityContext::kenb);
        let s_tmsi: Option<STmsi> = self.guti.map(|guti| guti.s_tmsi);
        self.indicate(Indication::Initial {
            nas,
            tai: self.tai,
            s_tmsi,
            emergency: self.emergency,
        });
    }

    pub(super) fn protect(&mut self, plain: &str, protection: Protection) -> Vec<u8> {
        self.keys.as_mut().map_or(octets(plain), |keys| keys.protect(protection, &octets(plain)))
    }

    pub(super) fn connect(&mut self, plain: &str) {
        let air = self.protect(plain, Protection::Integrity);
        self.connect_with(air);
    }

    pub(super) fn service_request(&mut self) -> Vec<u8> {
        Message::ServiceRequest(self.keys.as_mut().unwrap().service_request()).encode()
    }

    pub(super) fn request_service(&mut self) {
        let air = self.service_request();
        self.connect_with(air);
    }

    /// `first` is the octet of the update type, which gets the key set.
    pub(super) fn tau_request(&self, first: u8, optional: &str) -> String {
        let key_set = self.keys.as_ref().map_or(KeySetId::NO_KEY, SecurityContext::key_set);
        format!("0748 {:02x} {} {optional}", key_set.0 << 4 | first, lv(&self.guti.unwrap()))
    }

    pub(super) fn update(&mut self, first: u8, optional: &str) {
        self.connect(&self.tau_request(first, optional));
    }

    pub(super) fn send(&mut self, plain: &str) {
        let how =
            if self.secure { Protection::IntegrityAndCiphering } else { Protection::Integrity };
        let air = self.protect(plain, how);
        let message = Message::decode(&octets(plain), Direction::Uplink);
        if let Ok(Message::Emm(
            Emm::TauRequest { .. } | Emm::ExtendedServiceRequest { .. } | Emm::DetachRequest { .. },
        )) = message
        {
            self.kenb = self.keys.as_ref().map(SecurityContext::kenb);
        }
        self.indicate(Indication::Nas(air));
    }

    /// Takes all that has come for the cell, which must be these, parted by commas. It gives the
    /// fields of the last message.
    #[track_caller]
    pub(super) fn expect(&mut self, chart: &str) -> Json {
        self.run();
        let mut fields = Json::Null;
        let name = |item| match item {
            Downlink::Other(text) => text,
            Downlink::Nas(message) => {
                fields = json!(message)["fields"].take();
                message.name().into()
            }
        };
        assert_eq!(self.downlink.drain(..).map(name).collect::<Vec<_>>().join(", "), chart);
        fields
    }

    /// Takes the first thing that has come for the cell, which must be this order.
    pub(super) fn skip(&mut self, order: &str) {
        assert!(matches!(self.downlink.pop_front(), Some(Downlink::Other(text)) if text == order));
    }

    pub(super) fn forget(&mut self) {
        self.downlink.clear();
        self.events.clear();
    }

    /// Takes the events other than messages, which must be these. It gives them.
    #[track_caller]
    pub(super) fn expect_events(&mut self, names: &str) -> Vec<Json> {
        let all = self.events.drain(..).map(|event| json!(event));
        let events: Vec<_> = all.filter(|event| event["event"] != "message").collect();
        let seen: Vec<_> = events.iter().map(|event| event["event"].as_str().unwrap()).collect();
        assert_eq!(seen.join(" "), names, "{events:#?}");
        events
    }

    /// Answers an AUTHENTICATION REQUEST as the card bids, and gives its fields.
    #[track_caller]
    pub(super) fn authenticate(&mut self) -> Json {
        let fields = self.expect("AUTHENTICATION REQUEST");
        let [rand, autn] =
            ["rand", "autn"].map(|name| octets(fields[name].as_str().unwrap()).try_into().unwrap());
        let answer = match self.card.authenticate(&rand, &autn) {
            Ok(answer) => {
                self.kasme = Kasme::derive(&answer.keys, self.tai.plmn, &autn);
                format!("0753 {}", lv(&answer.res.to_vec()))
            }
            Err(AkaFailure::Synch(auts)) => format!("075c 15 30{}", lv(&auts)),
            Err(_) => "075c 14".into(),
        };
        self.send(&answer);
        fields
    }

    /// Answers a SECURITY MODE COMMAND, and gives its fields.
    #[track_caller]
    pub(super) fn secure_with(&mut self, optional: &str) -> Json {
        let fields = self.expect("SECURITY MODE COMMAND");
        let imeisv = lv(&MobileIdentity::Imeisv(format!("{}07", &self.imei[..14])));
        let complete = format!("075e 23{imeisv} {optional}");
        let air = self.protect(&complete, Protection::IntegrityAndCipheringWithNewContext);
        self.kenb = self.keys.as_ref().map(SecurityContext::kenb);
        self.indicate(Indication::Nas(air));
        fields
    }

    #[track_caller]
    pub(super) fn secure(&mut self) -> Json {
        self.secure_with("")
    }

    pub(super) fn identify(&mut self, imsi: &str) {
        assert_eq!(self.expect("IDENTITY REQUEST")["identity_type"], "imsi");
        self.send(&format!("0756 {}", lv(&by_imsi(imsi))));
    }

    /// Answers an ATTACH ACCEPT whose bearer has this class, and gives its fields.
    #[track_caller]
    pub(super) fn complete(&mut self, qci: u8) -> Json {
        let fields = self.expect(&format!("context 5/{qci}, ATTACH ACCEPT"));
        self.send("0743 0003 5200c2");
        fields
    }

    /// Goes as far as the answer to SECURITY MODE COMPLETE.
    pub(super) fn begin_attach(&mut self, kind: &str, esm: &str) {
        self.connect(&attach_request(kind, &by_imsi(IMSI), esm));
        self.authenticate();
        self.secure();
    }

    pub(super) fn attach(&mut self, kind: &str, esm: &str) -> Json {
        self.begin_attach(kind, esm);
        let accept = self.complete(if kind == EMERGENCY { 5 } else { 9 });
        self.events.retain(|event| matches!(event, Event::Message { .. }));
        accept
    }

    /// Opens a further PDN connection, whose bearer must be `bearer`, written as id/class.
    #[track_caller]
    pub(super) fn open_pdn(&mut self, request: &str, bearer: &str) -> Json {
        self.send(request);
        let fields =
            self.expect(&format!("bearer {bearer}, ACTIVATE DEFAULT EPS BEARER CONTEXT REQUEST"));
        self.send(&format!("{:x}200c2", fields["bearer"].as_u64().unwrap()));
        fields
    }

    pub(super) fn is_attached(&self) -> bool {
        self.core.attachments().any(|attachment| attachment.party == party())
    }

    pub(super) fn is_cs_attached(&mut self) -> bool {
        self.registry.record(&imsi()).unwrap().attached
    }
}
