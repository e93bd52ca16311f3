//! One PDN connection's transports: packets to SIP messages and back, with their transactions.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use ecallbox_sip::{Frame, Framer, Message, Method, Peer, Problem, Transactions, Uri, Via};
use ecallbox_stack::ip::{Agreement, AgreementId, End, Host, HostEvent, Path, Transport};
use ecallbox_types::{AirTime, Direction};

use crate::output::Context;
use crate::{Access, Event, Output, media};

/// Agreements that outlive their registration or challenge, for the calls and responses still on
/// them. A count bounds them, so that an idle device needs no timer.
const MOST_RETIRED: usize = 4;
/// Of the messages that wait for a new TCP connection: how many are kept, and for how long.
const MOST_UNCONFIRMED: usize = 8;
const UNCONFIRMED_FOR: Duration = Duration::from_secs(30);

#[derive(Clone)]
struct Hop(Path);

impl Peer for Hop {
    fn is_reliable(&self) -> bool {
        self.0.transport == Transport::Tcp
    }
}

/// A message from the device.
#[derive(Clone)]
pub(crate) struct Received {
    pub(crate) message: Message,
    pub(crate) path: Path,
}

pub(crate) enum Input {
    Sip(Box<Received>),
    /// A datagram for this media port.
    Media(u16, Vec<u8>),
}

pub(crate) struct Link {
    pub(crate) access: Access,
    host: Host,
    /// The two ends of each agreement: ours, then the device's.
    agreements: Vec<(AgreementId, End, End)>,
    retired: VecDeque<AgreementId>,
    framers: Vec<(Path, Framer)>,
    frames: VecDeque<(Path, Frame)>,
    transactions: Transactions<Hop>,
    /// Messages for which we opened a connection on which nothing has come yet.
    unconfirmed: Vec<(AirTime, Path, Message)>,
}

impl Link {
    pub(crate) fn new(access: Access, cx: &mut Context) -> Self {
        let mut host = Host::new(cx.tokens.number().into());
        host.listen(cx.settings.port);
        let (agreements, retired, framers, frames) = Default::default();
        let transactions = Transactions::default();
        Self {
            access,
            host,
            agreements,
            retired,
            framers,
            frames,
            transactions,
            unconfirmed: Vec::new(),
        }
    }

    pub(crate) fn protect(&mut self, agreement: Agreement) -> AgreementId {
        let id = self.host.protect(agreement);
        self.agreements.push((id, agreement.local, agreement.remote));
        id
    }

    pub(crate) fn retire(&mut self, id: AgreementId) {
        self.retired.push_back(id);
        if self.retired.len() > MOST_RETIRED
            && let Some(oldest) = self.retired.pop_front()
        {
            self.host.unprotect(oldest);
            self.agreements.retain(|(id, ..)| *id != oldest);
        }
    }

    fn ends(&self, path: Path) -> Option<(End, End)> {
        let held = self.agreements.iter().find(|(id, ..)| Some(*id) == path.agreement);
        held.map(|&(_, ours, theirs)| (ours, theirs))
    }

    pub(crate) fn report_drop(&self, cause: impl ToString, cx: &mut Context) {
        cx.report(Event::Dropped { party: self.access.party.clone(), cause: cause.to_string() });
    }

    fn report(&self, direction: Direction, path: Path, message: &Message, cx: &mut Context) {
        cx.report(Event::Message {
            party: self.access.party.clone(),
            direction,
            message: Box::new(message.clone()),
            transport: path.transport,
            protected: path.agreement.is_some(),
            emergency_pdn: self.access.emergency,
        });
    }

    /// Takes a packet. What it brings comes from [`Self::poll`].
    pub(crate) fn receive(&mut self, packet: &[u8], cx: &mut Context) {
        if let Err(cause) = self.host.receive(cx.now, packet) {
            self.report_drop(cause, cx);
        }
        self.flush(cx);
    }

    /// The next message that is no repeat, or the next datagram of media.
    pub(crate) fn poll(&mut self, cx: &mut Context) -> Option<Input> {
        loop {
            while let Some((path, frame)) = self.frames.pop_front() {
                let news = self.on_frame(path, frame, cx);
                self.flush(cx);
                if let Some(received) = news {
                    return Some(Input::Sip(Box::new(received)));
                }
            }
            match self.host.poll_event()? {
                HostEvent::Closed(path) => self.on_closed(path, cx),
                HostEvent::Data(path, data) if path.transport == Transport::Tcp => {
                    self.unconfirmed.retain(|(_, it, _)| !it.same_stream(&path));
                    let known = self.framers.iter().position(|(it, _)| it.same_stream(&path));
                    let mut framer = known.map(|at| self.framers.remove(at).1).unwrap_or_default();
                    self.frames.extend(framer.push(&data).into_iter().map(|frame| (path, frame)));
                    self.framers.push((path, framer));
                }
                HostEvent::Data(path, data) => match path.local.port() {
                    port if path.agreement.is_some() || port == cx.settings.port => {
                        let frame =
                            Message::parse(&data).map_or_else(Frame::Malformed, Frame::Message);
                        self.frames.push_back((path, frame));
                    }
                    port if media::PORTS.contains(&port) => return Some(Input::Media(port, data)),
                    port => {
                        self.report_drop(format!("a datagram came to port {port} in clear"), cx)
                    }
                },
            }
        }
    }

    fn on_closed(&mut self, path: Path, cx: &mut Context) {
        let known = self.framers.iter().position(|(it, _)| it.same_stream(&path));
        if known.is_some_and(|at| self.framers.remove(at).1.is_partway()) {
            self.report_drop("a TCP connection ended within a message", cx);
        }
        // RFC 3261 18.1.1.
        let refused = self.unconfirmed.extract_if(.., |(_, it, _)| it.same_stream(&path));
        let recent = refused.filter(|(sent, ..)| cx.now < *sent + UNCONFIRMED_FOR);
        for (_, _, mut message) in recent.collect::<Vec<_>>() {
            self.report_drop(format!("TCP is refused for {message}, which goes by UDP"), cx);
            let mut path = Path { transport: Transport::Udp, ..path };
            match message.via().filter(|_| message.method().is_some()) {
                Some(via) => {
                    message.headers_mut().set("Via", Via { transport: "UDP".into(), ..via })
                }
                None => path = self.response_path(path, &message),
            }
            self.transmit(path, &message, cx);
            self.flush(cx);
        }
    }

    fn on_frame(&mut self, path: Path, frame: Frame, cx: &mut Context) -> Option<Received> {
        let broken = matches!(frame, Frame::Broken(_));
        match frame {
            Frame::Message(message) => {
                if path.agreement.is_some() {
                    cx.output(Output::Deciphered(message.to_bytes()));
                }
                let back = Hop(self.response_path(path, &message));
                self.transactions.receive(cx.now, &back, &message).then_some(())?;
                self.report(Direction::Uplink, path, &message, cx);
                if message.answers(Method::Invite)
                    && message.status() >= Some(300)
                    && let Some((Hop(path), ack)) = self.transactions.poll_transmit()
                {
                    // The transaction's own (RFC 3261 17.1.1.3).
                    self.report(Direction::Downlink, path, &ack, cx);
                    self.transmit(path, &ack, cx);
                }
                let is_request = message.method().is_some();
                let message = if is_request { message.with_received(path.remote) } else { message };
                return Some(Received { message, path });
            }
            Frame::Ping => drop(self.host.send(cx.now, path, Framer::PONG)),
            // A keep-alive.
            Frame::Malformed(error) if error.problem == Problem::Empty => {}
            Frame::Malformed(error) | Frame::Broken(error) => {
                self.report_drop(format!("unreadable SIP: {error}"), cx);
                if let Some(response) = error.response() {
                    let back = self.response_path(path, &response);
                    self.report(Direction::Downlink, back, &response, cx);
                    self.transmit(back, &response, cx);
                }
                if broken {
                    self.host.close(cx.now, &path);
                }
            }
        }
        None
    }

    /// From our protected client port to the device's server port (TS 33.203 7.1).
    fn protected_path(&self, origin: Path) -> Option<Path> {
        let (ours, theirs) = self.ends(origin)?;
        let (local, remote) = ((ours.address, ours.port_c), (theirs.address, theirs.port_s));
        Some(Path { local: local.into(), remote: remote.into(), ..origin })
    }

    /// RFC 3261 18.2.2 and RFC 3581 4. Inside ESP, `rport` is ignored (TS 24.229 5.2.2.2).
    fn response_path(&self, origin: Path, message: &Message) -> Path {
        if origin.transport == Transport::Tcp {
            return origin;
        }
        self.protected_path(origin).unwrap_or_else(|| {
            let via = message.via().filter(|via| !via.params.has("rport"));
            let port = via.map_or(origin.remote.port(), |via| via.sent_by.port.unwrap_or(5060));
            Path { remote: (origin.remote.ip(), port).into(), ..origin }
        })
    }

    /// The way to a device that came by `origin` and gave `contact`: by its own transport.
    fn request_path(&self, origin: Path, contact: Option<&Uri>) -> Path {
        let wants_tcp = contact.and_then(|uri| uri.param("transport"));
        let wants_tcp = wants_tcp.is_some_and(|name| name.eq_ignore_ascii_case("tcp"));
        let or_tcp = |transport| if wants_tcp { Transport::Tcp } else { transport };
        if let Some(path) = self.protected_path(origin) {
            return Path { transport: or_tcp(origin.transport), ..path };
        } else if self.host.is_connected(&origin) {
            return origin;
        }
        let stated = contact.and_then(Uri::as_sip).and_then(|sip| sip.address.socket());
        let remote = stated.filter(|it| it.ip() == origin.remote.ip()).unwrap_or(origin.remote);
        Path { transport: or_tcp(Transport::Udp), remote, ..origin }
    }

    /// Where a device that came by `origin` is to send its requests.
    fn server_address(&self, origin: Path) -> SocketAddr {
        self.ends(origin).map_or(origin.local, |(ours, _)| (ours.address, ours.port_s).into())
    }

    /// Our Contact for such a device.
    pub(crate) fn contact(&self, user: &str, origin: Path) -> String {
        format!("<sip:{user}@{}>", self.server_address(origin))
    }

    /// The P-CSCF's Record-Route for such a device.
    pub(crate) fn route(&self, origin: Path) -> String {
        format!("<sip:{};lr>", self.server_address(origin))
    }

    /// Sends a response, with a To tag if it needs one.
    pub(crate) fn respond(&mut self, request: &Received, mut response: Message, cx: &mut Context) {
        if response.status() != Some(100) {
            response = response.with_to_tag(&cx.tokens.token());
        }
        self.send(self.response_path(request.path, &request.message), response, cx);
    }

    /// Sends a response that is only its status.
    pub(crate) fn reply(&mut self, request: &Received, status: u16, cx: &mut Context) {
        self.respond(request, request.message.response(status), cx);
    }

    /// Sends a request, and gives it back with its Via.
    pub(crate) fn request(
        &mut self,
        origin: Path,
        mut request: Message,
        cx: &mut Context,
    ) -> Message {
        let path = self.request_path(origin, request.uri());
        if request.via().is_none() {
            let (tcp, sent_by) = (path.transport == Transport::Tcp, self.server_address(origin));
            request = request.with_via(&Via::new(tcp, sent_by, &cx.tokens.branch()));
        }
        self.send(path, request.clone(), cx);
        request
    }

    fn send(&mut self, path: Path, message: Message, cx: &mut Context) {
        self.report(Direction::Downlink, path, &message, cx);
        self.transactions.send(cx.now, Hop(path), message);
        self.flush(cx);
    }

    pub(crate) fn send_media(&mut self, path: Path, datagram: &[u8], cx: &mut Context) {
        // It fails only for the address 0.0.0.0, by which a device puts a call on hold.
        let _ = self.host.send(cx.now, path, datagram);
        self.flush(cx);
    }

    fn transmit(&mut self, path: Path, message: &Message, cx: &mut Context) {
        let is_new = !self.host.is_connected(&path)
            || self.unconfirmed.iter().any(|(_, it, _)| it.same_stream(&path));
        if path.transport == Transport::Tcp && is_new {
            self.unconfirmed.drain(..self.unconfirmed.len().saturating_sub(MOST_UNCONFIRMED - 1));
            self.unconfirmed.push((cx.now, path, message.clone()));
        }
        let bytes = message.to_bytes();
        match self.host.send(cx.now, path, &bytes) {
            Ok(()) if path.agreement.is_some() => cx.output(Output::Deciphered(bytes)),
            Ok(()) => {}
            Err(cause) => self.report_drop(format!("{message} was not sent: {cause}"), cx),
        }
    }

    fn flush(&mut self, cx: &mut Context) {
        while let Some((Hop(path), message)) = self.transactions.poll_transmit() {
            self.transmit(path, &message, cx);
        }
        while let Some(packet) = self.host.poll_packet() {
            cx.output(Output::Packet(self.access.clone(), packet));
        }
    }

    /// Stops repeating what was sent with this Call-ID.
    pub(crate) fn abandon(&mut self, call_id: &str) {
        self.transactions.abandon(call_id);
    }

    /// Stops repeating anything, since each repeat would have the device paged again.
    pub(crate) fn abandon_all(&mut self) {
        self.transactions = Transactions::default();
    }

    /// Repeats what is due, and gives the messages that have gone unanswered for good.
    pub(crate) fn advance(&mut self, cx: &mut Context) -> Vec<Message> {
        self.host.advance(cx.now);
        let timeouts = self.transactions.advance(cx.now);
        self.flush(cx);
        timeouts.into_iter().map(|timeout| timeout.message).collect()
    }

    pub(crate) fn deadline(&self) -> AirTime {
        self.host.deadline().min(self.transactions.next_deadline())
    }
}
