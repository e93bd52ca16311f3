use std::time::Duration;

use ecallbox_sip::{Dialog, MAX_TRANSACTIONS, Message, Method, Peer, Transactions, Via};
use ecallbox_types::AirTime;

use crate::request;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Transport {
    Udp,
    Tcp,
}
use Transport::{Tcp, Udp};

impl Peer for Transport {
    fn is_reliable(&self) -> bool {
        *self == Tcp
    }
}

const START: AirTime = AirTime::ZERO;

fn endpoint() -> Transactions<Transport> {
    Transactions::default()
}

fn sent(endpoint: &mut Transactions<Transport>) -> Vec<Message> {
    std::iter::from_fn(|| endpoint.poll_transmit()).map(|(_, message)| message).collect()
}

/// The seconds at which something is repeated, and at which it times out.
fn unanswered(endpoint: &mut Transactions<Transport>) -> (Vec<u64>, Vec<u64>) {
    let (mut repeats, mut timeouts) = (Vec::new(), Vec::new());
    sent(endpoint);
    while endpoint.next_deadline() != AirTime::NEVER {
        let now = endpoint.next_deadline();
        timeouts.extend(endpoint.advance(now).iter().map(|_| (now - START).as_secs()));
        repeats.extend(sent(endpoint).iter().map(|_| (now - START).as_secs()));
    }
    (repeats, timeouts)
}

const DOUBLING: [u64; 6] = [2, 6, 14, 30, 62, 126];
const CAPPED: [u64; 10] = [2, 6, 14, 30, 46, 62, 78, 94, 110, 126];

#[test]
fn requests_are_repeated_over_udp_alone() {
    for (method, transport, repeats) in [
        (Method::Invite, Udp, &DOUBLING[..]),
        (Method::Bye, Udp, &CAPPED),
        (Method::Invite, Tcp, &[]),
    ] {
        let mut client = endpoint();
        client.send(START, transport, request(method));
        assert_eq!(unanswered(&mut client), (repeats.to_vec(), vec![128]));
    }
}

#[test]
fn responses_to_an_invite_are_repeated_until_they_are_acknowledged() {
    let invite = request(Method::Invite);
    let prack = request(Method::Prack).with("RAck", "7 1 INVITE");
    for (response, transport, repeats, acknowledgement) in [
        (invite.response(200), Tcp, &CAPPED[..], request(Method::Ack)),
        (invite.response(486), Udp, &CAPPED, request(Method::Ack)),
        (invite.response(486), Tcp, &[], request(Method::Ack)),
        (invite.response(183).with("RSeq", 7), Tcp, &DOUBLING, prack),
    ] {
        let answered = || {
            let mut server = endpoint();
            assert!(server.receive(START, &transport, &invite));
            server.send(START, transport, response.clone());
            server
        };
        assert_eq!(unanswered(&mut answered()), (repeats.to_vec(), vec![128]));
        let mut server = answered();
        assert!(server.receive(START, &transport, &acknowledgement));
        assert!(!server.receive(START, &transport, &acknowledgement));
        assert_eq!(unanswered(&mut server), (vec![], vec![]));
    }
}

#[test]
fn a_repeated_request_gets_the_same_response_until_it_is_forgotten() {
    let (mut server, bye) = (endpoint(), request(Method::Bye));
    assert!(server.receive(START, &Udp, &bye));
    server.send(START, Udp, bye.response(200));
    assert!(!server.receive(START + Duration::from_secs(127), &Udp, &bye));
    assert_eq!(sent(&mut server), [bye.response(200), bye.response(200)]);
    assert!(server.receive(START + Duration::from_secs(128), &Udp, &bye));
}

#[test]
fn each_final_response_to_an_invite_gets_its_ack() {
    let invite = request(Method::Invite).with("Route", "<sip:proxy;lr>");
    let (mut client, busy) = (endpoint(), invite.response(486).with_to_tag("psap"));
    client.send(START, Udp, invite.clone());
    assert!(client.receive(START, &Udp, &busy) && !client.receive(START, &Udp, &busy));
    let [_, ack, again] = &sent(&mut client)[..] else { panic!("two ACKs") };
    assert!(ack == again && ack.is(Method::Ack));
    assert_eq!((ack.via(), ack.header("Route")), (invite.via(), invite.header("Route")));
    assert_eq!((ack.to(), ack.header("CSeq")), (busy.to(), Some("1 ACK")));

    let mut client = endpoint();
    assert!(!client.receive(START, &Udp, &invite.response(200)));
    client.send(START, Udp, invite.clone());
    assert!(client.receive(START, &Udp, &invite.response(200)));
    client.send(START, Udp, request(Method::Ack));
    assert!(!client.receive(START, &Udp, &invite.response(200)));
    assert_eq!(sent(&mut client)[1..], [request(Method::Ack), request(Method::Ack)]);
}

#[test]
fn a_ringing_invite_waits_for_ever_unless_it_is_cancelled() {
    let (mut client, invite) = (endpoint(), request(Method::Invite));
    client.send(START, Udp, invite.clone());
    assert!(client.receive(START, &Udp, &invite.response(180)));
    assert_eq!(client.next_deadline(), AirTime::NEVER);
    let cancel = invite.cancel().unwrap();
    client.send(START, Udp, cancel.clone());
    assert!(client.receive(START, &Udp, &cancel.response(200)));
    assert!(client.receive(START, &Udp, &invite.response(180)));
    assert_eq!(unanswered(&mut client), (vec![], vec![128]));
}

#[test]
fn the_oldest_transaction_gives_way() {
    let mut server = endpoint();
    let numbered = |number: usize| {
        let via = Via::new(false, "10.0.0.2:5060".parse().unwrap(), &number.to_string());
        request(Method::Options).with_via(&via)
    };
    assert!((0..=MAX_TRANSACTIONS).all(|number| server.receive(START, &Udp, &numbered(number))));
    assert!(!server.receive(START, &Udp, &numbered(1)));
    assert!(server.receive(START, &Udp, &numbered(0)));
}

#[test]
fn both_ends_of_a_dialog_agree() {
    let invite = request(Method::Invite).with("Record-Route", "<sip:far;lr>, <sip:near;lr>");
    let mut psap = Dialog::as_server(&invite, "psap").unwrap();
    let early = psap.response(&invite, 183).with("Contact", "<sip:psap>").with("RSeq", 5);
    let mut car = Dialog::as_client(&invite, &early).unwrap();
    let prack = car.prack(&early).unwrap();
    assert_eq!(prack.to_string(), "PRACK sip:psap");
    assert_eq!(prack.list("Route"), ["<sip:near;lr>", "<sip:far;lr>"]);
    assert_eq!((prack.header("RAck"), prack.header("CSeq")), (Some("5 1 INVITE"), Some("2 PRACK")));
    assert!(psap.matches(&prack) && !car.matches(&prack) && car.matches(&prack.response(200)));
    let update = car.request(Method::Update).with("Contact", "<sip:10.0.0.3>");
    assert!(psap.receive(&update) && !psap.receive(&prack) && psap.receive(&car.ack(&early)));
    let bye = psap.request(Method::Bye);
    assert_eq!(
        (bye.to_string().as_str(), bye.list("Route")[0]),
        ("BYE sip:10.0.0.3", "<sip:far;lr>")
    );
    assert!(car.matches(&bye) && car.receive(&bye));
}
