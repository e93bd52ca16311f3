use ecallbox_sip::ecall::{self, Ack, ActionResult, Control};
use ecallbox_sip::ims_xml::AlternativeService;
use ecallbox_sip::reginfo::{Contact, RegInfo, Registration};
use ecallbox_sip::sdp::{self, Codec, Direction, Media, Preconditions, Sdp, Segment, Strength};
use ecallbox_sip::{Message, Method, Params, Part};
use proptest::prelude::*;

use crate::{received, request, wire};

const TEXT: &str = "[!-~]([ -~]{0,10}[!-~])?";

fn offer(port: u16, preconditions: Preconditions) -> Sdp {
    let params = Params::parse("octet-align=1; mode-set=0,2,7", ';');
    let amr =
        Codec { payload_type: 97, name: "AMR".into(), clock_rate: 8000, channels: Some(1), params };
    let mut audio = Media::audio(port, std::slice::from_ref(&amr));
    assert_eq!(audio.codecs(), [amr]);
    audio.lines.bandwidths.push(("AS".into(), 30));
    audio.add_preconditions(preconditions);
    Sdp::new("2001:db8::2".parse().unwrap(), 1, 2, vec![audio])
}

pub(crate) fn ecall_invite(msd: &[u8]) -> Message {
    let segment = Segment::new(false, Strength::Mandatory);
    let offer = offer(5004, Preconditions { local: segment, remote: segment });
    let parts = vec![
        Part::new(sdp::CONTENT_TYPE, offer.to_string()),
        ecall::msd_part("1@car", msd),
        ecall::control_part("2@car", &Control::request_msd()),
    ];
    ecall::with_blocks(request(Method::Invite), parts)
}

#[test]
fn the_msd_is_the_part_that_call_info_names() {
    let body = wire(
        "preamble
--a b
Content-Type: application/EmergencyCallData.eCall.MSD

decoy
--a b\t
content-type: multipart/related; boundary=in

--in
CONTENT-TYPE: application/emergencyCallData.eCall.MSD+per
content-id: <m%@car>
Content-Transfer-Encoding: BASE64

AAEC
--in--
--a b--",
    );
    let message = request(Method::Invite).with_body("Multipart/Mixed; boundary=\"a b\"", body);
    let by_type = ecall::find_msd(&message).unwrap().unwrap();
    assert_eq!((&by_type.part.body[..], by_type.referenced), (&b"decoy"[..], false));
    let info = "<http://a/b>;purpose=icon, <CID:m%25@car>;purpose=emergencycalldata.ecall.msd";
    let named = ecall::find_msd(&message.with("Call-Info", info)).unwrap().unwrap();
    assert_eq!((&named.part.body[..], named.referenced), (&[0, 1, 2][..], true));
}

#[test]
fn a_broken_or_endless_multipart_body_is_refused() {
    let refusal = |message: Message| message.parts().unwrap_err().to_string();
    let with = |content_type| request(Method::Info).with_body(content_type, "--a\r\n\r\nx\r\n");
    assert!(refusal(with("multipart/mixed")).contains("no boundary"));
    assert!(refusal(with("multipart/mixed;boundary=a")).contains("no closing boundary"));
    let many = vec![Part::new("a/b", "x"); 33];
    assert!(refusal(request(Method::Info).with_parts(&many)).contains("over 32 parts"));
    let deep = (0..5).fold(with("a/b"), |inner, _| {
        let part = Part::new(inner.header("Content-Type").unwrap(), inner.body());
        request(Method::Info).with_parts(&[part])
    });
    assert!(refusal(deep).contains("4 levels"));
}

#[test]
fn xml_is_read_whatever_its_prefixes_and_is_bounded() {
    let prefixed = br#"<c:EmergencyCallData.control xmlns:c="urn:x"><!-- note -->
        <c:capabilities><c:request action="send-data"/></c:capabilities>
        <c:ack ref='1@car' received=" 1 "/></c:EmergencyCallData.control>"#;
    assert_eq!(Control::parse(prefixed), Ok(Control::ack("1@car", true)));
    let nested = format!("<EmergencyCallData.Control>{}", "<a>".repeat(20_000));
    let entities = "<!DOCTYPE a [<!ENTITY b 'c'>]><EmergencyCallData.Control/>";
    for refused in [&nested, entities, "<other/>", ""] {
        assert!(Control::parse(refused.as_bytes()).is_err());
    }
}

#[test]
fn sdp_falls_back_on_the_session_and_joins_split_preconditions() {
    let sdp = Sdp::parse(
        b"v=0\no=a b 1 9 IN IP4 h\ns=\nc=IN IP4 10.0.0.2\nt=0 0\na=sendonly\nm=audio 0 RTP/AVP 0\n\
          m=audio 4000 RTP/AVP 0\na=rtcp:4100\na=curr:qos local send\n\
          a=des:qos optional local send\na=des:qos mandatory local recv\n",
    )
    .unwrap();
    let audio = sdp.audio().unwrap();
    assert_eq!(sdp.rtp_address(audio), "10.0.0.2:4000".parse().ok());
    assert_eq!(sdp.rtcp_address(audio), "10.0.0.2:4100".parse().ok());
    assert_eq!((sdp.version, sdp.direction(audio)), (9, Direction::Send));
    let local = audio.preconditions().unwrap().local;
    assert_eq!(
        local,
        Segment { current: Direction::Send, ..Segment::new(false, Strength::Mandatory) }
    );
    assert!(!local.is_met() && sdp.media[0].preconditions().is_none());
    assert!(Sdp::parse(b"v=0\no=- 1 1 IN IP4 h\nm=audio x RTP/AVP 0").is_err());
}

fn segment() -> impl Strategy<Value = Segment> {
    use Direction::{Both, Receive, Send};
    let direction = || prop::sample::select(&[Direction::None, Send, Receive, Both][..]);
    let strength =
        prop::sample::select(&[Strength::None, Strength::Optional, Strength::Mandatory][..]);
    (direction(), strength, direction(), proptest::option::of(direction())).prop_map(
        |(current, strength, desired, confirm)| Segment { current, strength, desired, confirm },
    )
}

proptest! {
    #![proptest_config(ecallbox_testkit::seeded(128))]

    #[test]
    fn any_bytes_survive_as_an_msd(start: Vec<u8>, end in "(\r|\n|--boundary1|--){0,5}") {
        let msd = [&start, end.as_bytes()].concat();
        let invite = received(&ecall_invite(&msd));
        let block = ecall::find_msd(&invite).unwrap().unwrap();
        prop_assert!(block.referenced && invite.sdp().unwrap().is_some());
        prop_assert_eq!(block.part.headers.get("Content-Disposition"), Some("By-Reference;handling=optional"));
        prop_assert_eq!(block.part.body, msd);
    }

    #[test]
    fn sdp_round_trips(port: u16, local in segment(), remote in segment()) {
        let sent = offer(port, Preconditions { local, remote });
        let read = Sdp::parse(sent.to_string().as_bytes()).unwrap();
        prop_assert_eq!(read.media[0].preconditions(), Some(Preconditions { local, remote }));
        prop_assert_eq!(read, sent);
    }

    #[test]
    fn the_xml_bodies_round_trip(text in TEXT, flags: [bool; 3], number: Option<u32>) {
        let results = vec![ActionResult { action: text.clone(), success: flags[0], reason: Some(text.clone()) }];
        let mut control = Control::request_msd();
        control.acks = Control::ack(&text, flags[1]).acks;
        control.acks.push(Ack { reference: text.clone(), received: None, results });
        prop_assert_eq!(Control::parse(control.to_string().as_bytes()), Ok(control));

        let service = AlternativeService {
            emergency: flags[0],
            reason: text.clone(),
            emergency_registration: flags[1],
            anonymous_emergency_call: flags[2],
        };
        prop_assert_eq!(AlternativeService::parse(service.to_string().as_bytes()), Ok(service));

        let contacts = vec![Contact {
            id: text.clone(),
            active: flags[0],
            event: "registered".into(),
            expires: number,
            uri: "sip:a&b@[::1]:6000;sos".parse().unwrap(),
            params: vec![("+sip.instance".into(), text.clone())],
        }];
        let aor = "tel:+1".parse().unwrap();
        let registrations = vec![Registration { aor, id: text, active: flags[1], contacts }];
        let info = RegInfo { version: number.unwrap_or(0), full: flags[1], registrations };
        prop_assert_eq!(RegInfo::parse(info.to_string().as_bytes()), Ok(info));
    }
}
