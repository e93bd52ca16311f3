//! Client and server transactions (RFC 3261 17, RFC 6026), and the retransmission of 2xx
//! (RFC 3261 13.3.1.4) and of reliable provisional responses (RFC 3262 3).

use std::collections::VecDeque;
use std::time::Duration;

use ecallbox_types::AirTime;

use crate::{CSeq, Message, Method, RAck};

/// The most transactions of each kind, and the most messages waiting to be sent. The oldest gives
/// way, a finished one first.
pub const MAX_TRANSACTIONS: usize = 128;

/// Where a message goes.
pub trait Peer: Clone {
    /// Whether the transport repeats what is lost, as TCP does.
    fn is_reliable(&self) -> bool;
}

/// The first wait before a retransmission, between a UE and its P-CSCF (TS 24.229 table 7.7.1).
const T1: Duration = Duration::from_secs(2);
/// The longest wait, but for an INVITE or a provisional response.
const T2: Duration = Duration::from_secs(16);
/// When a transaction times out.
const LIMIT: Duration = T1.saturating_mul(64);

/// A message that was never answered.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Timeout<P> {
    /// Where it went.
    pub peer: P,
    /// A request with no final response, a final response with no ACK, or a reliable provisional
    /// response with no PRACK.
    pub message: Message,
}

/// What tells transactions apart (17.1.3, 17.2.3). Call-ID and the sequence number cover a sender
/// whose branches are not unique.
#[derive(Debug, PartialEq, Eq)]
struct Key {
    branch: String,
    call_id: String,
    cseq: CSeq,
}

impl Key {
    fn of(message: &Message) -> Option<Self> {
        let branch = message.via()?.branch().unwrap_or_default().to_owned();
        Some(Self { branch, call_id: message.call_id().to_owned(), cseq: message.cseq()? })
    }

    fn is_invite(&self, call_id: &str, number: u32) -> bool {
        self.cseq == CSeq { number, method: Method::Invite } && self.call_id == call_id
    }
}

/// A wait for an answer.
#[derive(Clone, Copy, Debug)]
struct Wait {
    repeat_at: AirTime,
    interval: Duration,
    longest: Duration,
    until: AirTime,
}

impl Wait {
    fn new(now: AirTime, repeat: bool, longest: Duration) -> Self {
        let repeat_at = if repeat { now + T1 } else { AirTime::NEVER };
        Self { repeat_at, interval: T1, longest, until: now + LIMIT }
    }
}

#[derive(Debug)]
struct Transaction<P> {
    key: Key,
    peer: P,
    /// A client's request, or a server's last response.
    sent: Option<Message>,
    /// A client's ACK.
    ack: Option<(P, Message)>,
    wait: Option<Wait>,
    /// Set by the final response. From then on the transaction only absorbs repeats.
    forget_at: Option<AirTime>,
}

impl<P> Transaction<P> {
    fn new(key: Key, peer: P) -> Self {
        Self { key, peer, sent: None, ack: None, wait: None, forget_at: None }
    }
}

/// All transactions of one endpoint. After each call, drain [`Self::poll_transmit`].
#[derive(Debug)]
pub struct Transactions<P> {
    clients: Vec<Transaction<P>>,
    servers: Vec<Transaction<P>>,
    outbox: VecDeque<(P, Message)>,
}

fn insert<P>(table: &mut Vec<Transaction<P>>, new: Transaction<P>) {
    if table.len() == MAX_TRANSACTIONS {
        let finished = table.iter().position(|old| old.forget_at.is_some() && old.wait.is_none());
        table.remove(finished.unwrap_or(0));
    }
    table.push(new);
}

fn queue<P>(outbox: &mut VecDeque<(P, Message)>, item: (P, Message)) {
    if outbox.len() == MAX_TRANSACTIONS {
        outbox.pop_front();
    }
    outbox.push_back(item);
}

impl<P> Default for Transactions<P> {
    fn default() -> Self {
        Self { clients: Vec::new(), servers: Vec::new(), outbox: VecDeque::new() }
    }
}

impl<P: Peer> Transactions<P> {
    /// Sends a request, which has its Via, or a response, and repeats it as long as is due.
    ///
    /// The ACK for a 2xx is the caller's to send, once; that for a failure is sent here. A
    /// provisional response with an RSeq is repeated until its PRACK, so send no other before that.
    pub fn send(&mut self, now: AirTime, peer: P, message: Message) {
        if let Some(key) = Key::of(&message) {
            match message.status() {
                None => self.track_request(now, key, &peer, &message),
                Some(status) => self.track_response(now, &key, status, &peer, &message),
            }
        }
        queue(&mut self.outbox, (peer, message));
    }

    fn track_request(&mut self, now: AirTime, key: Key, peer: &P, request: &Message) {
        let invite =
            self.clients.iter_mut().rfind(|old| old.key.is_invite(&key.call_id, key.cseq.number));
        match (&key.cseq.method, invite) {
            (Method::Ack, Some(invite)) => {
                invite.ack = Some((peer.clone(), request.clone()));
                return;
            }
            (Method::Ack, None) => return,
            // 9.1: a cancelled INVITE does not wait for ever.
            (Method::Cancel, Some(invite)) if invite.forget_at.is_none() => {
                invite.wait.get_or_insert(Wait::new(now, false, T2));
            }
            _ => {}
        }
        let longest = if request.is(Method::Invite) { LIMIT } else { T2 };
        let wait = Some(Wait::new(now, !peer.is_reliable(), longest));
        let sent = Some(request.clone());
        insert(
            &mut self.clients,
            Transaction { sent, wait, ..Transaction::new(key, peer.clone()) },
        );
    }

    fn track_response(&mut self, now: AirTime, key: &Key, status: u16, peer: &P, sent: &Message) {
        let Some(server) = self.servers.iter_mut().find(|server| server.key == *key) else {
            return;
        };
        let wait = match status {
            _ if key.cseq.method != Method::Invite => None,
            ..200 if sent.header("RSeq").is_some() => Some(Wait::new(now, true, LIMIT)),
            // The reliable one before it is still the one to repeat.
            ..200 if server.wait.is_some() => return,
            ..200 => None,
            _ => Some(Wait::new(now, status < 300 || !peer.is_reliable(), T2)),
        };
        (server.peer, server.sent, server.wait) = (peer.clone(), Some(sent.clone()), wait);
        server.forget_at = (status >= 200).then(|| now + LIMIT);
    }

    /// Takes in a message, and says whether it is news. Repeats and stray responses are not, and are
    /// dealt with here. Provisional responses always are, and so is the first ACK of any final one.
    pub fn receive(&mut self, now: AirTime, peer: &P, message: &Message) -> bool {
        self.forget(now);
        let Some(key) = Key::of(message) else { return false };
        match message.status() {
            Some(status) => self.receive_response(now, &key, status, message),
            None => self.receive_request(key, peer, message),
        }
    }

    fn receive_response(&mut self, now: AirTime, key: &Key, status: u16, got: &Message) -> bool {
        let Some(client) = self.clients.iter_mut().find(|client| client.key == *key) else {
            return false;
        };
        let (invite, news) = (key.cseq.method == Method::Invite, client.forget_at.is_none());
        match (status, &mut client.wait) {
            (..200, wait) if invite => {
                // Only the limit that a CANCEL set outlasts a provisional response.
                wait.take_if(|wait| wait.longest == LIMIT);
            }
            (..200, Some(wait)) => wait.interval = wait.longest,
            (..200, None) => {}
            (_, wait) => {
                *wait = None;
                client.forget_at.get_or_insert(now + LIMIT);
                if invite && news && status >= 300 {
                    let ack = client.sent.as_ref().and_then(|invite| failure_ack(invite, got));
                    client.ack = ack.map(|ack| (client.peer.clone(), ack));
                }
                if let Some(ack) = &client.ack {
                    queue(&mut self.outbox, ack.clone());
                }
            }
        }
        news
    }

    fn receive_request(&mut self, key: Key, peer: &P, request: &Message) -> bool {
        if request.is(Method::Ack) {
            return (self.servers.iter_mut())
                .filter(|server| server.key.is_invite(&key.call_id, key.cseq.number))
                .any(|server| server.forget_at.is_some() && server.wait.take().is_some());
        }
        if let Some(server) = self.servers.iter_mut().find(|server| server.key == key) {
            if let Some(response) = &server.sent {
                queue(&mut self.outbox, (server.peer.clone(), response.clone()));
            }
            return false;
        }
        if request.is(Method::Prack)
            && let Some(Ok(RAck { rseq, cseq })) = request.header("RAck").map(str::parse)
        {
            for server in &mut self.servers {
                let sent = server.sent.as_ref().and_then(|response| response.number("RSeq"));
                if server.key.is_invite(&key.call_id, cseq.number) && sent == Some(rseq) {
                    server.wait = None;
                }
            }
        }
        insert(&mut self.servers, Transaction::new(key, peer.clone()));
        true
    }

    /// Repeats what is due, and gives up on what has waited too long.
    pub fn advance(&mut self, now: AirTime) -> Vec<Timeout<P>> {
        let mut timeouts = Vec::new();
        for transaction in self.clients.iter_mut().chain(&mut self.servers) {
            let (Some(wait), Some(sent)) = (&mut transaction.wait, &transaction.sent) else {
                continue;
            };
            if now >= wait.until {
                timeouts.push(Timeout { peer: transaction.peer.clone(), message: sent.clone() });
                transaction.wait = None;
                // An INVITE whose provisional response got no PRACK still needs its final one.
                if sent.status().is_none() {
                    transaction.forget_at = Some(now);
                }
            } else if now >= wait.repeat_at {
                wait.interval = (2 * wait.interval).min(wait.longest);
                wait.repeat_at = now + wait.interval;
                queue(&mut self.outbox, (transaction.peer.clone(), sent.clone()));
            }
        }
        self.forget(now);
        timeouts
    }

    /// Stops repeating and waiting for whatever was sent with this Call-ID. A late response is
    /// still news.
    pub fn abandon(&mut self, call_id: &str) {
        let all = self.clients.iter_mut().chain(&mut self.servers);
        all.filter(|old| old.key.call_id == call_id).for_each(|old| old.wait = None);
    }

    /// The next message for the transport.
    pub fn poll_transmit(&mut self) -> Option<(P, Message)> {
        self.outbox.pop_front()
    }

    /// When [`Self::advance`] next has work; `NEVER` if nothing waits for an answer.
    pub fn next_deadline(&self) -> AirTime {
        let waits = self.clients.iter().chain(&self.servers).filter_map(|t| t.wait);
        waits.map(|wait| wait.repeat_at.min(wait.until)).min().unwrap_or(AirTime::NEVER)
    }

    fn forget(&mut self, now: AirTime) {
        for table in [&mut self.clients, &mut self.servers] {
            table.retain(|old| old.wait.is_some() || old.forget_at.is_none_or(|at| now < at));
        }
    }
}

/// 17.1.1.3.
fn failure_ack(invite: &Message, response: &Message) -> Option<Message> {
    let mut ack = invite.same_hop(Method::Ack)?;
    ack.headers_mut().set("To", response.header("To")?);
    Some(ack)
}
