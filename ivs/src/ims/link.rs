//! The way to the P-CSCF: transports, transactions, and the fields that every message gets.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use ecallbox_sip::{
    Frame, Framer, Message, Method, NameAddr, ParseError, Peer, Problem, Tokens, Transactions, Uri,
    Via,
};
use ecallbox_stack::ip::{Dropped, Host, HostEvent, Path, Transport};
use ecallbox_types::{AirTime, Imei};

use super::protection::{Protection, Protections};
use super::{Event, ImsSettings, IpsecOffer, Location, SipTransport};
use crate::Fault;
use crate::fault::Faults;

pub(super) const ALLOW: &str = "INVITE, ACK, CANCEL, BYE, UPDATE, PRACK, INFO, NOTIFY, OPTIONS";
/// The multimedia telephony service (TS 24.173 5.1), as a feature tag's value.
pub(super) const MMTEL: &str = "urn%3Aurn-7%3A3gpp-service.ims.icsi.mmtel";
const SIP_PORT: u16 = 5060;
/// RFC 3261 18.1.1.
const LONGEST_OVER_UDP: usize = 1300;
const OPTIONAL_HEADERS: [(&str, &str); 3] = [
    ("User-Agent", "ecallbox-ivs/1 (virtual; eCall)"),
    ("Accept-Language", "en, fr;q=0.5"),
    ("X-Vehicle-Unit", "0"),
];
const MOST_STREAMS: usize = 16;
const MOST_QUEUED: usize = 256;

#[derive(Clone, Copy, Debug)]
pub(super) struct Hop(Path);

impl Peer for Hop {
    fn is_reliable(&self) -> bool {
        self.0.transport == Transport::Tcp
    }
}

/// A request as it was sent.
#[derive(Clone)]
pub(super) struct Sent {
    pub(super) request: Message,
    hop: Hop,
}

pub(super) struct Link {
    pub(super) settings: ImsSettings,
    pub(super) faults: Faults,
    pub(super) now: AirTime,
    pub(super) address: IpAddr,
    pub(super) p_cscf: IpAddr,
    pub(super) location: Location,
    pub(super) voice_bearer: bool,
    pub(super) tokens: Tokens,
    pub(super) host: Host,
    pub(super) protections: Protections,
    pub(super) packets: VecDeque<Vec<u8>>,
    pub(super) events: VecDeque<Event>,
    /// TS 23.003 13.8.
    instance: String,
    transactions: Transactions<Hop>,
    streams: Vec<(Path, Framer)>,
}

impl Link {
    pub(super) fn new(
        settings: ImsSettings,
        imei: &Imei,
        (address, p_cscf): (IpAddr, IpAddr),
        location: Location,
        seed: u64,
    ) -> Self {
        // The network may have been given the same seed.
        let mut tokens = Tokens::new(seed ^ u64::from_be_bytes(*b"ivs ims "));
        let mut host = Host::new(tokens.number().into());
        host.listen(SIP_PORT);
        let (type_code, serial) = imei.device().split_at(8);
        Self {
            settings,
            faults: Faults::default(),
            now: AirTime::ZERO,
            address,
            p_cscf,
            location,
            voice_bearer: false,
            protections: Protections::new(&mut tokens),
            tokens,
            host,
            packets: VecDeque::new(),
            events: VecDeque::new(),
            instance: format!("<urn:gsma:imei:{type_code}-{serial}-0>"),
            transactions: Transactions::default(),
            streams: Vec::new(),
        }
    }

    pub(super) fn tell(&mut self, event: Event) {
        let room = if matches!(event, Event::Complaint(_)) { MOST_QUEUED / 2 } else { MOST_QUEUED };
        if self.events.len() < room {
            self.events.push_back(event);
        }
    }

    pub(super) fn complain(&mut self, text: impl Into<String>) {
        self.tell(Event::Complaint(text.into()));
    }

    /// Where requests and responses are taken.
    fn server(&self, protection: Option<&Protection>) -> SocketAddr {
        (self.address, protection.map_or(SIP_PORT, |it| it.ours.port_s)).into()
    }

    /// Contact, for a REGISTER or for anything else.
    pub(super) fn contact(&self, registering: bool) -> NameAddr {
        let server = self.server(self.protections.in_use(registering));
        let mut contact = NameAddr::from(Uri::sip(None, server));
        contact.params.set_quoted("+sip.instance", &self.instance);
        contact.params.set_quoted("+g.3gpp.icsi-ref", MMTEL);
        contact
    }

    fn p_cscf_server(&self, protection: Option<&Protection>) -> SocketAddr {
        (self.p_cscf, protection.map_or(SIP_PORT, |it| it.theirs.port_s)).into()
    }

    /// The first entry of a preloaded Route (5.1.2A.1.1).
    pub(super) fn first_route(&self) -> String {
        format!("<{};lr>", Uri::sip(None, self.p_cscf_server(self.protections.in_use(false))))
    }

    /// 7.2A.4.3.
    fn access_network_info(&self) -> String {
        let Location { plmn, tac, cell_identity } = self.location;
        let plmn = plmn.to_string().replace('-', "");
        format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={plmn}{tac:04X}{cell_identity:07X}")
    }

    /// Completes a request and sends it.
    pub(super) fn request(&mut self, mut request: Message) -> Sent {
        let registering = request.is(Method::Register);
        let protection = self.protections.in_use(registering).cloned();
        let bare = request.is(Method::Invite) && self.faults.has(Fault::UnprotectedInvite);
        let protection = protection.as_ref().filter(|_| !bare);
        let agreeing = registering && self.settings.ipsec != IpsecOffer::None;
        if !request.is(Method::Ack) {
            if agreeing || protection.is_some() {
                request = request.with("Require", "sec-agree").with("Proxy-Require", "sec-agree");
            }
            request = request.with_all("Security-Verify", protection.map(|it| &it.verify));
            // The cell is not told in clear if it can be told protected (5.1.1.2.1).
            if !agreeing || protection.is_some() {
                request = request.with("P-Access-Network-Info", self.access_network_info());
            }
        }
        if self.settings.optional_headers {
            request =
                OPTIONAL_HEADERS.iter().fold(request, |it, (name, value)| it.with(name, value));
        }
        let remote =
            if bare { self.p_cscf_server(None) } else { self.next_hop(&request, protection) };
        let mut via = Via::new(false, self.server(protection), &self.tokens.branch());
        via.params.set_flag("rport");
        let tcp = match self.settings.transport {
            SipTransport::BySize => {
                request.clone().with_via(&via).to_bytes().len() > LONGEST_OVER_UDP
            }
            transport => transport == SipTransport::Tcp,
        };
        if tcp {
            via.transport = "TCP".into();
        }
        let port = match protection {
            Some(protection) => protection.ours.port_c,
            None if tcp => self.protections.ephemeral_port,
            None => SIP_PORT,
        };
        let hop = Hop(Path {
            transport: if tcp { Transport::Tcp } else { Transport::Udp },
            local: (self.address, port).into(),
            remote,
            agreement: protection.map(|it| it.id),
        });
        let request = request.with_via(&via);
        self.transactions.send(self.now, hop, request.clone());
        Sent { request, hop }
    }

    /// In clear a request follows its route. Protected, it has only one way to go.
    fn next_hop(&mut self, request: &Message, protection: Option<&Protection>) -> SocketAddr {
        let p_cscf = self.p_cscf_server(protection);
        let route = request.addresses("Route").into_iter().next().map(|route| route.uri);
        let uri = route.as_ref().or(request.uri());
        match uri.and_then(Uri::as_sip).and_then(|uri| uri.address.socket()) {
            Some(named) if protection.is_none() => return named,
            Some(named) if named != p_cscf => self.complain(format!(
                "the dialog's route begins at {named}, not at the protected server port {p_cscf} \
                 (TS 24.229 5.2.6.3.4, 5.2.6.4.3)"
            )),
            _ => {}
        }
        p_cscf
    }

    pub(super) fn cancel(&mut self, invite: &Sent) {
        if let Some(cancel) = invite.request.cancel() {
            self.transactions.send(self.now, invite.hop, cancel);
        }
    }

    /// Stops repeating whatever has this Call-ID.
    pub(super) fn abandon(&mut self, call_id: &str) {
        self.transactions.abandon(call_id);
    }

    /// Sends a response to a request that came by `path`.
    pub(super) fn respond(&mut self, path: Path, mut response: Message) {
        if response.status() != Some(100) {
            response = response.with_to_tag(&self.tokens.token());
        }
        if !response.answers(Method::Cancel) {
            response = response.with("P-Access-Network-Info", self.access_network_info());
        }
        let via = response.via().filter(|via| !via.params.has("rport"));
        let back = match (path.transport, self.protections.find(path.agreement)) {
            (Transport::Tcp, _) => path,
            // TS 33.203 7.1: over UDP each end sends from its client port to the other's server port.
            (Transport::Udp, Some(protection)) => Path {
                local: (self.address, protection.ours.port_c).into(),
                remote: self.p_cscf_server(Some(protection)),
                ..path
            },
            (Transport::Udp, None) => {
                let port =
                    via.map_or(path.remote.port(), |via| via.sent_by.port.unwrap_or(SIP_PORT));
                Path { remote: (path.remote.ip(), port).into(), ..path }
            }
        };
        self.transactions.send(self.now, Hop(back), response);
    }

    pub(super) fn receive_packet(&mut self, packet: &[u8]) {
        match self.host.receive(self.now, packet) {
            Ok(()) | Err(Dropped::Unserved(_)) => {}
            Err(dropped) => self.complain(format!("an IP packet was dropped: {dropped}")),
        }
    }

    /// The messages in what the host has received, without repeats and what must be discarded.
    pub(super) fn read(&mut self, event: HostEvent) -> Vec<(Path, Message)> {
        let (path, frames) = match event {
            HostEvent::Closed(path) => {
                self.streams.retain(|(open, _)| !open.same_stream(&path));
                return Vec::new();
            }
            HostEvent::Data(path, bytes) if path.transport == Transport::Udp => {
                (path, vec![Message::parse(&bytes).map_or_else(Frame::Malformed, Frame::Message)])
            }
            HostEvent::Data(path, bytes) => {
                let index = self.streams.iter().position(|(open, _)| open.same_stream(&path));
                let mut framer = index.map(|at| self.streams.remove(at).1).unwrap_or_default();
                let frames = framer.push(&bytes);
                self.streams.truncate(MOST_STREAMS - 1);
                self.streams.insert(0, (path, framer));
                (path, frames)
            }
        };
        let mut messages = Vec::new();
        for frame in frames {
            match frame {
                Frame::Message(message) => messages.extend(self.admit(path, message)),
                Frame::Ping => drop(self.host.send(self.now, path, Framer::PONG)),
                Frame::Malformed(error) => self.refuse(path, &error),
                Frame::Broken(error) => {
                    self.refuse(path, &error);
                    self.flush();
                    self.host.close(self.now, &path);
                }
            }
        }
        messages
    }

    fn refuse(&mut self, path: Path, error: &ParseError) {
        if error.problem != Problem::Empty {
            self.complain(format!("malformed SIP: {error} (RFC 3261 25)"));
        }
        if let Some(response) = error.response() {
            self.respond(path, response);
        }
    }

    fn admit(&mut self, path: Path, mut message: Message) -> Option<(Path, Message)> {
        let protection = self.protections.find(path.agreement);
        // Only a refusal may come in clear once there are security associations.
        let refusal = message.answers(Method::Register) && message.status() >= Some(300);
        let fault = if protection.is_none() && self.protections.in_use(true).is_some() && !refusal {
            Some("unprotected (TS 24.229 5.1.2A)")
        } else if path.transport == Transport::Udp && path.local != self.server(protection) {
            Some("to a port that is not the server port (TS 33.203 7.1)")
        } else if message.status().is_some() && message.list("Via").len() != 1 {
            Some("with more than one Via (RFC 3261 8.1.3.3)")
        } else {
            None
        };
        if let Some(fault) = fault {
            self.complain(format!("{message} came {fault}"));
            return None;
        }
        if message.method().is_some() {
            let tcp = path.transport == Transport::Tcp;
            if message.via().is_some_and(|via| (via.transport == "TCP") != tcp) {
                self.complain(format!("{message} names the wrong transport (RFC 3261 18.1.1)"));
            }
            message = message.with_received(path.remote);
        }
        self.transactions.receive(self.now, &Hop(path), &message).then_some((path, message))
    }

    /// Runs the timers, and gives the messages that got no answer.
    pub(super) fn advance(&mut self) -> Vec<Message> {
        self.host.advance(self.now);
        self.transactions.advance(self.now).into_iter().map(|timeout| timeout.message).collect()
    }

    /// Turns what waits into packets. What cannot be sent times out.
    pub(super) fn flush(&mut self) {
        while let Some((Hop(path), message)) = self.transactions.poll_transmit() {
            if !self.faults.withholds_sip(&message) {
                let _ = self.host.send(self.now, path, &message.to_bytes());
            }
        }
        while let Some(packet) = self.host.poll_packet() {
            if self.packets.len() < MOST_QUEUED {
                self.packets.push_back(packet);
            }
        }
    }

    pub(super) fn deadline(&self) -> AirTime {
        self.host.deadline().min(self.transactions.next_deadline())
    }

    pub(super) fn is_at_rest(&self) -> bool {
        self.packets.is_empty() && self.deadline() == AirTime::NEVER
    }
}
