use ecallbox_ims::{Answer, CallKind, Codec, Command, Event, Output, Rejection};
use ecallbox_rtp::{Format, Framing, Port, Session};
use ecallbox_sip::ecall::{self, Control};
use ecallbox_sip::ims_xml::AlternativeService;
use ecallbox_sip::{Message, Part};
use ecallbox_stack::ip::Path;
use ecallbox_types::AirTime;

use crate::rig::*;

const SDP: &str = "application/sdp";
const VIN: &str = "ECALLEXAMPLE02013";

fn sdp(more: &str) -> String {
    "v=0\r\no=- 1 1 IN IP4 10.45.0.2\r\ns=-\r\nc=IN IP4 10.45.0.2\r\nt=0 0\r\n\
     m=audio 1234 RTP/AVP 116 118 110\r\na=rtpmap:116 AMR-WB/16000/1\r\na=rtpmap:118 AMR/8000/1\r\n\
     a=rtpmap:110 telephone-event/8000\r\n"
        .to_owned()
        + more
}

fn resources(local: &str) -> String {
    sdp(&format!(
        "a=curr:qos local {local}\r\na=curr:qos remote none\r\n\
         a=des:qos mandatory local sendrecv\r\na=des:qos optional remote sendrecv\r\n"
    ))
}

pub(crate) fn plain(rig: &mut Rig, uri: &str) -> Message {
    rig.request("INVITE", uri).with_body(SDP, sdp(""))
}

pub(crate) fn with_preconditions(rig: &mut Rig, uri: &str) -> Message {
    rig.request("INVITE", uri).with("k", "100rel, precondition").with_body(SDP, resources("none"))
}

pub(crate) fn ecall(rig: &mut Rig, msd: &[u8]) -> Message {
    let parts = vec![Part::new(SDP, sdp("")), ecall::msd_part("1@car", msd)];
    ecall::with_blocks(rig.request("INVITE", ecall::URN_MANUAL), parts)
}

/// Gives the 200.
pub(crate) fn connect(rig: &mut Rig, invite: &Message) -> Message {
    rig.send(invite);
    let [_, _, ok] = ["100", "180", "200"].map(|name| rig.expect(name));
    rig.ack(&ok);
    rig.assert_said("connected with AMR");
    ok
}

fn control(message: &Message) -> Option<Control> {
    Some(Control::parse(&ecall::find_control(message).unwrap()?.part.body).unwrap())
}

fn fetches_inband(rig: &Rig) -> bool {
    rig.outputs.iter().any(|it| matches!(it, Output::OpenLine { fetch_msd: true, .. }))
}

/// Whether every line and bearer is free again, and no timer but a registration's runs.
#[track_caller]
fn assert_at_rest(rig: &Rig) {
    let count = |is: fn(&Output) -> bool| rig.outputs.iter().filter(|it| is(it)).count();
    assert_eq!(
        count(|it| matches!(it, Output::OpenLine { .. })),
        count(|it| matches!(it, Output::CloseLine(_)))
    );
    assert_eq!(
        count(|it| matches!(it, Output::AddBearer { .. })),
        count(|it| matches!(it, Output::RemoveBearer(_)))
    );
    assert!((rig.ims.deadline() - rig.now).as_secs() > 3000);
}

#[test]
fn an_ecall_is_acknowledged_updated_and_cleared() {
    let mut rig = Rig::registered();
    let invite = ecall(&mut rig, &msd());
    let ok = connect(&mut rig, &invite);
    assert_eq!(control(&ok), Some(Control::ack("1@car", true)));
    assert_eq!(ok.sdp().unwrap().unwrap().media[0].formats, ["118", "110"]);
    assert!(!fetches_inband(&rig));
    rig.send(&invite);
    rig.expect("200");
    assert_eq!(rig.log().iter().filter(|line| line.contains("SIP INVITE")).count(), 1);

    rig.ims.request_msd(rig.now);
    let request = rig.expect("INFO");
    assert_eq!(control(&request), Some(Control::request_msd()));
    rig.send(&request.response(200));
    let update =
        ecall::with_blocks(rig.within(&ok, "INFO"), vec![ecall::msd_part("2@car", &msd())]);
    rig.send(&update);
    assert!(rig.expect("200").body().is_empty());
    assert_eq!(rig.vins(), [Ok(VIN.into()), Ok(VIN.into())]);

    rig.ims.request_msd(rig.now);
    let request = rig.expect("INFO");
    rig.send(&request.response(469));
    rig.assert_said("no new MSD: 469");
    assert!(matches!(rig.outputs.last(), Some(Output::RequestInband(_))));

    rig.ims.hang_up(rig.now, None);
    let bye = rig.expect("BYE");
    rig.send(&bye.response(200));
    assert_eq!(rig.log().last().unwrap(), "IMS call 1: ended by the PSAP");
    assert_at_rest(&rig);
}

#[test]
fn an_msd_that_is_unreadable_unacknowledged_or_absent_is_fetched_in_band() {
    let mut rig = Rig::new();
    let invite = ecall(&mut rig, b"\xff\x00\r\n");
    assert_eq!(control(&connect(&mut rig, &invite)), Some(Control::ack("1@car", false)));
    assert!(rig.outputs.iter().any(
        |it| matches!(it, Output::Msd(_, it) if it.bytes == b"\xff\x00\r\n" && it.msd.is_err())
    ));
    assert!(fetches_inband(&rig));
    rig.assert_said("with an MSD, not registered");

    for has_msd in [true, false] {
        let mut rig = Rig::new();
        rig.ims.command(Command::SetAnswer(Answer::Accept { acknowledge_msd: !has_msd })).unwrap();
        let invite =
            if has_msd { ecall(&mut rig, &msd()) } else { plain(&mut rig, ecall::URN_AUTOMATIC) };
        assert_eq!(control(&connect(&mut rig, &invite)), None);
        assert!(fetches_inband(&rig) && rig.vins().is_empty());
        rig.ims.request_msd(rig.now);
        assert!(matches!(rig.ims.poll(), Some(Output::RequestInband(_))));
    }
}

#[test]
fn only_an_emergency_call_needs_no_ordinary_registration() {
    use CallKind::*;
    for (uri, has_msd, expected) in [
        ("tel:+4930123", false, Ordinary),
        ("sip:1234@a;user=phone", true, TestEcall),
        ("urn:service:test.sos.ecall", false, TestEcall),
        ("urn:service:sos.police", false, Emergency),
        ("URN:service:SOS.eCall.automatic", true, AutomaticEcall),
    ] {
        for registration in [None, Some(";sos"), Some("")] {
            let mut rig = Rig::new();
            registration.map(|sos| rig.register(sos, ""));
            let parts = [Part::new(SDP, sdp(""))]
                .into_iter()
                .chain(has_msd.then(|| ecall::msd_part("1", &msd())));
            let invite = ecall::with_blocks(rig.request("INVITE", uri), parts.collect());
            rig.send(&invite);
            rig.expect("100");
            rig.expect(if expected.is_emergency() || registration == Some("") {
                "180"
            } else {
                "403"
            });
            assert!(
                rig.events()
                    .any(|it| matches!(it, Event::CallOffered { kind, .. } if *kind == expected))
            );
        }
    }
}

#[test]
fn preconditions_hold_the_200_until_the_device_has_its_bearer() {
    let mut rig = Rig::registered();
    let invite = with_preconditions(&mut rig, "tel:123");
    rig.send(&invite);
    rig.expect("100");
    let progress = rig.expect("183");
    assert!(String::from_utf8_lossy(progress.body()).contains("a=conf:qos remote sendrecv"));
    let Some(Output::AddBearer { flows, kbps, .. }) =
        rig.outputs.iter().find(|it| matches!(it, Output::AddBearer { .. }))
    else {
        panic!()
    };
    assert_eq!(
        (*kbps, flows.clone().map(|flow| flow.local_ports)),
        (31, [Some(1234..=1234), Some(1235..=1235)])
    );
    rig.wait(2000);
    rig.expect("183");
    let prack = rig
        .within(&progress, "PRACK")
        .with("RAck", format!("1 {}", invite.header("CSeq").unwrap()));
    rig.send(&prack);
    rig.expect("200");
    rig.wait(5000);
    assert!(rig.inbox.is_empty());
    let update = rig.within(&progress, "UPDATE").with_body(SDP, resources("sendrecv"));
    rig.send(&update);
    let [updated, _, ok] = ["200", "180", "200"].map(|name| rig.expect(name));
    let answer = updated.sdp().unwrap().unwrap();
    assert!(answer.version == 2 && answer.media[0].preconditions().unwrap().remote.is_met());
    rig.ack(&ok);
    let bye = rig.within(&ok, "BYE");
    rig.send(&bye);
    rig.expect("200");
    rig.assert_said("ended by the module");
    assert_at_rest(&rig);
}

#[test]
fn speech_and_reports_flow_both_ways_and_stop_on_hold() {
    let mut rig = Rig::new();
    let invite = plain(&mut rig, "urn:service:sos");
    let ok = connect(&mut rig, &invite);
    let answer = ok.sdp().unwrap().unwrap();
    let path =
        Path::udp((rig.own().ip(), 1234).into(), answer.rtp_address(&answer.media[0]).unwrap());
    let mut device =
        Session::new(Format::new(Codec::Amr, 118), ecallbox_rtp::Settings::new(5), rig.now);
    let tone = std::array::from_fn(|n| if n % 16 < 8 { 4000 } else { -4000 });
    let mut loud = 0;
    for _ in 0..50 {
        rig.wait(20);
        for (_, packet) in rig.media.extract_if(.., |(it, _)| *it == path) {
            device.receive(rig.now, Port::Rtp, &packet);
        }
        while let Some(heard) = device.poll_audio(rig.now) {
            loud += usize::from(heard.audio.iter().any(|sample| *sample > 2000));
            device.send_audio(&tone);
        }
        while let Some(datagram) = device.poll_datagram().filter(|it| it.port == Port::Rtp) {
            rig.host.send(rig.now, path, &datagram.bytes).unwrap();
        }
    }
    assert!(loud > 35, "{loud} frames came back");
    assert!(!rig.said("dropped"));

    let hold = rig.within(&ok, "INVITE").with_body(SDP, sdp("a=sendonly\r\n"));
    rig.send(&hold);
    let held = rig.expect("200");
    assert!(String::from_utf8_lossy(held.body()).contains("a=recvonly"));
    rig.ack(&held);
    rig.media.clear();
    rig.wait(8000);
    assert!(!rig.media.is_empty() && rig.media.iter().all(|(path, _)| path.local.port() == 1235));
}

#[test]
fn speech_in_the_wrong_framing_is_reported_once() {
    let mut rig = Rig::new();
    let invite = plain(&mut rig, "urn:service:sos");
    let answer = connect(&mut rig, &invite).sdp().unwrap().unwrap();
    let path =
        Path::udp((rig.own().ip(), 1234).into(), answer.rtp_address(&answer.media[0]).unwrap());
    let mut format = Format::new(Codec::Amr, 118);
    format.framing = Framing::OctetAligned;
    let mut device = Session::new(format, ecallbox_rtp::Settings::new(5), rig.now);
    for _ in 0..5 {
        device.poll_audio(rig.now);
        device.send_audio(&std::array::from_fn(|n| if n % 16 < 8 { 4000 } else { -4000 }));
        rig.host.send(rig.now, path, &device.poll_datagram().unwrap().bytes).unwrap();
        rig.wait(20);
    }
    let log = rig.log();
    let reports = log.iter().filter(|line| line.contains("the agreed bandwidth-efficient framing"));
    assert_eq!(reports.count(), 1, "{log:#?}");
}

#[test]
fn each_rejection_is_repeated_until_its_ack() {
    use Rejection::*;
    let alternatives = [None, Some("urn:service:sos.police".to_owned())]
        .map(|urn| (Answer::AlternativeService { urn }, 380));
    let rejections = [BusyHere, ServiceUnavailable, BusyEverywhere, Decline]
        .map(|it| (Answer::Reject(it), it as u16));
    for (answer, status) in alternatives.into_iter().chain(rejections) {
        let mut rig = Rig::new();
        let registered = rig.register("", "");
        rig.ims.command(Command::SetAnswer(answer.clone())).unwrap();
        let invite = ecall(&mut rig, &msd());
        rig.send(&invite);
        rig.wait(2000);
        let [_, _, response] = [100, status, status].map(|status| rig.expect(&status.to_string()));
        if let Answer::AlternativeService { urn } = answer {
            assert_eq!(response.header("P-Asserted-Identity"), registered.header("Path"));
            assert_eq!(response.contact().map(|it| it.uri.to_string()), urn);
            assert!(AlternativeService::parse(response.body()).unwrap().emergency);
        }
        rig.ack(&response);
        rig.assert_said(&format!("the {status} is acknowledged"));
        assert!(rig.vins().is_empty());
        assert_at_rest(&rig);
    }
    let wrong = Answer::AlternativeService { urn: Some("police".into()) };
    assert!(Rig::new().ims.command(Command::SetAnswer(wrong)).is_err());
}

#[test]
fn a_busy_psap_may_still_take_the_msd() {
    let mut rig = Rig::new();
    rig.ims.command(Command::SetAnswer(Answer::TakeMsdAndReject(Rejection::BusyHere))).unwrap();
    let invite = ecall(&mut rig, &msd());
    rig.send(&invite);
    let [_, busy] = ["100", "486"].map(|name| rig.expect(name));
    rig.ack(&busy);
    assert_eq!(control(&busy), Some(Control::ack("1@car", true)));
    assert_eq!(rig.vins(), [Ok(VIN.into())]);
    assert_at_rest(&rig);
}

#[test]
fn silence_lasts_until_the_device_cancels() {
    let mut rig = Rig::new();
    rig.ims.command(Command::SetAnswer(Answer::Silent)).unwrap();
    let invite = ecall(&mut rig, &msd());
    rig.send(&invite);
    rig.wait(15_000);
    rig.send(&invite.cancel().unwrap());
    let [_, _, terminated] = ["100", "200", "487"].map(|name| rig.expect(name));
    rig.ack(&terminated);
    rig.assert_said("cancelled by the module");
    assert_eq!(rig.ims.deadline(), AirTime::NEVER);
}

#[test]
fn an_invite_with_no_offer_gets_one_and_with_no_common_codec_488() {
    let mut rig = Rig::new();
    let invite = rig.request("INVITE", "urn:service:sos");
    rig.send(&invite);
    let [_, _, ok] = ["100", "180", "200"].map(|name| rig.expect(name));
    assert_eq!(ok.sdp().unwrap().unwrap().media[0].formats.len(), 6);
    let ack = rig.within(&ok, "ACK").with_body(SDP, sdp(""));
    rig.send(&ack);
    rig.assert_said("connected with AMR-WB");
    let invite =
        rig.request("INVITE", "urn:service:sos").with_body(SDP, sdp("").replace("AMR", "EVS"));
    rig.send(&invite);
    rig.expect("100");
    rig.expect("488");
}

#[test]
fn a_call_waits_briefly_for_its_bearer_and_ends_with_it() {
    let mut rig = Rig::new();
    rig.grants_bearers = false;
    let invite = plain(&mut rig, "urn:service:sos");
    rig.send(&invite);
    rig.wait(1999);
    assert_eq!(rig.inbox.len(), 2);
    rig.wait(1);
    let [_, _, ok] = ["100", "180", "200"].map(|name| rig.expect(name));
    rig.ack(&ok);
    let Some(&Event::CallConnected { session, .. }) = rig.events().last() else { panic!() };
    for up in [true, false] {
        rig.ims.set_bearer(rig.now, session, up);
    }
    rig.wait(2000);
    rig.expect("BYE");
    rig.ims.give_up(rig.now, &rig.access.party);
    rig.settle();
    rig.assert_said("ended with its bearer");
    assert_eq!(rig.ims.deadline(), AirTime::NEVER);
}

fn answering(rig: &Rig, invite: &Message, status: u16) -> Message {
    invite.response(status).with_to_tag("car").with("Contact", format!("<sip:{}>", rig.own()))
}

#[test]
fn the_psap_calls_back_with_and_without_preconditions() {
    for preconditions in [true, false] {
        let mut rig = Rig::registered();
        rig.ims.call(rig.now, &imsi()).unwrap();
        let invite = rig.expect("INVITE");
        assert_eq!(invite.uri().unwrap().to_string(), "sip:10.45.0.2:6300");
        let mut ok = answering(&rig, &invite, 200).with_body(SDP, sdp(""));
        if preconditions {
            let answer = resources("none") + "a=conf:qos remote sendrecv\r\n";
            let progress = answering(&rig, &invite, 183).with("RSeq", 7).with_body(SDP, answer);
            rig.send(&progress);
            rig.send(&progress);
            let prack = rig.expect("PRACK");
            assert_eq!(prack.header("RAck"), Some("7 1 INVITE"));
            rig.send(&prack.response(200));
            let update = rig.expect("UPDATE");
            assert!(
                update.sdp().unwrap().unwrap().media[0].preconditions().unwrap().local.is_met()
            );
            rig.send(&answering(&rig, &update, 200).with_body(SDP, resources("sendrecv")));
            ok = answering(&rig, &invite, 200);
        }
        for _ in 0..2 {
            rig.send(&ok);
            assert_eq!(rig.expect("ACK").header("CSeq"), Some("1 ACK"));
        }
        rig.assert_said("connected with AMR-WB");
        rig.ims.hang_up(rig.now, None);
        rig.wait(32_000);
        rig.assert_said("ended by the PSAP, with no 200");
        assert_at_rest(&rig);
    }
}

#[test]
fn a_call_back_may_be_refused_cancelled_or_never_heard() {
    let mut rig = Rig::registered();
    rig.ims.call(rig.now, &imsi()).unwrap();
    let invite = rig.expect("INVITE");
    rig.send(&answering(&rig, &invite, 486));
    rig.expect("ACK");
    rig.assert_said("turned down by the module with 486");
    rig.assert_said("SIP ACK");

    rig.ims.call(rig.now, &imsi()).unwrap();
    let invite = rig.expect("INVITE");
    rig.ims.hang_up(rig.now, None);
    rig.send(&answering(&rig, &invite, 180));
    let cancel = rig.expect("CANCEL");
    rig.send(&cancel.response(200));
    rig.send(&answering(&rig, &invite, 487));
    rig.assert_said("IMS call 2: ended by the PSAP");

    rig.ims.call(rig.now, &imsi()).unwrap();
    rig.ims.give_up(rig.now, &rig.access.party);
    rig.settle();
    assert_eq!(rig.outputs.last(), Some(&Output::Unreached(imsi())));
    assert_at_rest(&rig);
}

#[test]
fn a_fault_in_an_optional_part_does_not_cost_the_call() {
    let mut rig = Rig::new();
    let msd = ecall::msd_part("1@car", b"no base64!").with("Content-Transfer-Encoding", "base64");
    let whole = ecall::with_blocks(
        rig.request("INVITE", ecall::URN_MANUAL),
        vec![Part::new(SDP, sdp("")), msd],
    );
    let unclosed = whole.body().strip_suffix(b"\r\n--boundary1--\r\n").unwrap();
    let invite = whole.clone().with_body(whole.header("Content-Type").unwrap(), unclosed);
    assert_eq!(control(&connect(&mut rig, &invite)), Some(Control::ack("1@car", false)));
    rig.assert_said("no closing boundary");
    assert!(
        rig.outputs.iter().any(|it| matches!(it, Output::Msd(_, it) if it.bytes == b"no base64!"))
    );

    let endless =
        rig.request("INVITE", "urn:service:sos").with_body(SDP, sdp(&"a=x\r\n".repeat(8000)));
    rig.send(&endless);
    rig.expect("100");
    rig.expect("400");
}

#[test]
fn a_call_that_the_device_has_forgotten_ends() {
    for answers in [true, false] {
        let mut rig = Rig::new();
        // An emergency number needs no registration either.
        let invite = ecall::with_blocks(
            rig.request("INVITE", "tel:112"),
            vec![Part::new(SDP, sdp("a=inactive\r\n")), ecall::msd_part("1", &msd())],
        );
        connect(&mut rig, &invite);
        if answers {
            rig.ims.request_msd(rig.now);
            let info = rig.expect("INFO");
            rig.send(&info.response(481));
        } else {
            rig.wait(60_000);
        }
        let bye = rig.expect("BYE");
        rig.send(&bye.response(481));
        rig.assert_said("timed out");
        assert_at_rest(&rig);
    }
}

#[test]
fn a_new_offer_moves_the_bearer_starts_rtcp_and_can_be_resumed() {
    let mut rig = Rig::new();
    let invite =
        rig.request("INVITE", "urn:service:sos").with_body(SDP, sdp("b=RS:0\r\nb=RR:0\r\n"));
    let ok = connect(&mut rig, &invite);
    let hold =
        rig.within(&ok, "UPDATE").with_body(SDP, sdp("a=inactive\r\n").replace("1234", "2000"));
    rig.send(&hold);
    rig.expect("200");
    let [.., Output::RemoveBearer(_), Output::AddBearer { flows, .. }] = &rig.outputs[..] else {
        panic!()
    };
    assert_eq!(flows[0].local_ports, Some(2000..=2000));
    rig.wait(8000);
    assert!(rig.media.iter().any(|(path, _)| path.local.port() == 2001));
    let resume = rig.within(&ok, "INVITE");
    rig.send(&resume);
    assert!(String::from_utf8_lossy(rig.expect("200").body()).contains("a=sendrecv"));
}

#[test]
fn a_request_that_tcp_cannot_carry_goes_by_udp() {
    let mut rig = Rig::new();
    let invite = plain(&mut rig, "urn:service:sos")
        .without("Contact")
        .with("Contact", "<sip:10.45.0.2;transport=tcp>");
    connect(&mut rig, &invite);
    rig.ims.hang_up(rig.now, None);
    let bye = rig.expect("BYE");
    assert_eq!(bye.via().unwrap().transport, "UDP");
    rig.send(&bye.response(200));
    assert_eq!(rig.log().last().unwrap(), "IMS call 1: ended by the PSAP");
}

#[test]
fn a_call_moves_to_a_new_security_agreement() {
    let mut rig = Rig::registered();
    let invite = plain(&mut rig, "tel:123");
    connect(&mut rig, &invite);
    rig.host.unprotect(rig.path.agreement.unwrap());
    (rig.path, rig.port) = (Rig::new().path, 5060);
    assert_eq!(rig.register("", &format!("{OFFER};alg=hmac-md5-96")).status(), Some(200));
    rig.ims.hang_up(rig.now, None);
    rig.expect("BYE");
}
