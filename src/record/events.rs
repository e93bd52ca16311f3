//! A case's `events.jsonl`: the events as `run --json` prints them, with what the report needs to
//! draw them, and the case's commands and steps between them.

use std::path::Path;

use ecallbox_conformance::Action;
use ecallbox_ecall::inband::{Feedback, PsapEvent};
use ecallbox_ecall::psap;
use ecallbox_network::{CallEvent, Command, EpsCommand, Event, ims};
use ecallbox_report::Layer;
use ecallbox_stack::gsm::gprs::Event as Gprs;
use ecallbox_stack::gsm::l3::Message;
use ecallbox_stack::gsm::network::Event as Gsm;
use ecallbox_stack::lte::cell::Event as Cell;
use ecallbox_types::{AirTime, Direction};
use serde_json::{Value, json};

use super::LogFile;
use crate::air::Shown;
use crate::console::to_json;
use crate::exit::Failure;

pub(crate) struct EventLog(LogFile);

impl EventLog {
    pub(crate) fn create(folder: &Path) -> Result<Self, Failure> {
        LogFile::create(folder.join(super::EVENTS)).map(Self)
    }

    pub(crate) fn write(&mut self, shown: &Shown) -> Result<(), Failure> {
        self.0.append_json(&match shown {
            Shown::Event(at, event) => stamped(*at, [to_json(event), for_the_report(event)]),
            Shown::News(at, news) => {
                let extra = json!({"layer": Layer::Bench, "text": news.to_string().trim()});
                stamped(*at, [news.to_json(), extra])
            }
            // Its own `at_s` takes the stamp's place.
            Shown::Step(step) => stamped(AirTime::ZERO, [json!({"event": "step"}), to_json(step)]),
            Shown::Note(_) => return Ok(()),
        })
    }
}

/// One object with `at_s`, and then the keys of all `objects`.
pub(crate) fn stamped<const N: usize>(at: AirTime, objects: [Value; N]) -> Value {
    let stamp = json!({"at_s": (at - AirTime::ZERO).as_micros() as f64 / 1e6});
    let fields = [stamp].into_iter().chain(objects).filter_map(|object| match object {
        Value::Object(fields) => Some(fields),
        _ => None,
    });
    Value::Object(fields.flatten().collect())
}

fn for_the_report(event: &Event) -> Value {
    let mut text = event.to_string();
    let mut direction = None;
    // The diagram's arrow says it.
    for each in [Direction::Uplink, Direction::Downlink] {
        let words = format!("{each}  ");
        if let Some(start) = text.find(&words).filter(|_| is_message(event)) {
            text.replace_range(start..start + words.len(), "");
            direction = Some(each);
            break;
        }
    }
    let mut fields = json!({"layer": layer(event), "text": text});
    if let Event::Call { event: CallEvent::Psap(event), .. } = event {
        match event {
            psap::Event::Inband { modem } => {
                let (name, way) = modem_event(modem);
                (fields["modem"], direction) = (name.into(), way);
            }
            psap::Event::Msd(delivery) if delivery.via == psap::Via::Inband => {
                direction = Some(Direction::Uplink);
            }
            _ => {}
        }
    }
    if let Some(direction) = direction {
        fields["direction"] = to_json(&direction);
    }
    if event.is_routine() {
        fields["routine"] = true.into();
    }
    fields
}

fn is_message(event: &Event) -> bool {
    matches!(
        event,
        Event::Gsm(Gsm::Message { .. } | Gsm::ChannelRequest { .. })
            | Event::Gsm(Gsm::Gprs(Gprs::Message { .. } | Gprs::PacketAccess { .. }))
            | Event::Lte { event: Cell::Message { .. } | Cell::RandomAccess { .. }, .. }
            | Event::Eps(ecallbox_stack::nas::Event::Message { .. })
            | Event::Ims(ims::Event::Message { .. })
    )
}

fn layer(event: &Event) -> Layer {
    match event {
        Event::Gsm(
            Gsm::Message {
                message: Message::Rr(_) | Message::OtherSystemInformation { .. }, ..
            }
            | Gsm::ChannelRequest { .. }
            | Gsm::Dropped { .. }
            | Gsm::Gprs(
                Gprs::PacketAccess { .. } | Gprs::Dropped { .. } | Gprs::FlowAbandoned { .. },
            )
            | Gsm::OfferUnused
            | Gsm::LinkPoor { .. }
            | Gsm::ConnectionEnded { .. },
        ) => Layer::Rr,
        Event::Gsm(_) | Event::Eps(_) => Layer::Nas,
        Event::Lte { .. } => Layer::Rrc,
        Event::Ims(_) => Layer::Sip,
        Event::Call { event: CallEvent::Psap(psap::Event::Inband { .. }), .. } => Layer::Inband,
        Event::Call { event: CallEvent::Psap(psap::Event::Msd(delivery)), .. }
            if delivery.via == psap::Via::Inband =>
        {
            Layer::Inband
        }
        Event::Call { .. } => Layer::Psap,
        _ => Layer::Bench,
    }
}

/// Its name, and its direction if it is a message.
fn modem_event(event: &PsapEvent) -> (&'static str, Option<Direction>) {
    let (heard, sent) = (Some(Direction::Uplink), Some(Direction::Downlink));
    match event {
        PsapEvent::SendHeard { .. } => ("send", heard),
        PsapEvent::UplinkSync { .. } => ("sync", heard),
        PsapEvent::DataHeard { .. } => ("data", heard),
        PsapEvent::Sent(Feedback::Start) => ("start", sent),
        PsapEvent::Sent(Feedback::Nack) => ("nack", sent),
        PsapEvent::Sent(Feedback::Ack) => ("ack", sent),
        PsapEvent::Sent(Feedback::HigherLayerAck(_)) => ("higher_layer_ack", sent),
        PsapEvent::Restarted(_) => ("restarted", None),
        PsapEvent::Finished => ("finished", None),
        PsapEvent::GaveUp(_) => ("gave_up", None),
        _ => ("other", None),
    }
}

/// What a case does, in words; nothing for what only sets a policy that the messages will show.
pub(crate) fn action_in_words(action: &Action) -> Option<String> {
    let level = |attenuation_db: &Option<u8>| match attenuation_db {
        None => "off".to_owned(),
        Some(0) => "at full power".to_owned(),
        Some(decibels) => format!("{decibels} dB down"),
    };
    let set = |flag: &bool| if *flag { "set" } else { "clear" };
    let command = match action {
        Action::Module(command) => return Some(format!("the module is told to {command}")),
        Action::Network(command) => command,
    };
    Some(match command {
        Command::SetCellPower { pci, attenuation_db } => {
            format!("LTE cell {} is {}", pci.get(), level(attenuation_db))
        }
        Command::SetGsmPower { attenuation_db } => {
            format!("the GSM cell is {}", level(attenuation_db))
        }
        Command::SetEmergencySupport { ims_emergency, ecall_over_ims } => format!(
            "SIB1: ims-EmergencySupport is {}, eCallOverIMS-Support is {}",
            set(ims_emergency),
            set(ecall_over_ims)
        ),
        Command::Call(_) => "the PSAP calls the module".to_owned(),
        Command::Page(_) => "the module is paged".to_owned(),
        Command::RequestMsd => "the PSAP asks for an MSD".to_owned(),
        Command::HangUp => "the PSAP hangs up".to_owned(),
        Command::Eps(EpsCommand::CloseEmergencyPdns) => {
            "the core closes any emergency PDN connection".to_owned()
        }
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use ecallbox_report::{Page, Results};
    use ecallbox_stack::ip::Transport;
    use ecallbox_stack::nas::Party;

    use super::*;

    #[test]
    fn markup_and_escapes_in_a_sip_header_reach_the_page_as_text() {
        let invite = "INVITE urn:service:sos SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\n\
                      From: <sip:a@b>;tag=1\r\nTo: <urn:service:sos>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\
                      User-Agent: </pre><img src=x onerror=alert(1)>\x1b[2J\u{9b}1m\r\n\r\n";
        let event = Event::Ims(ims::Event::Message {
            party: Party::Imsi("001010123456063".parse().unwrap()),
            direction: Direction::Uplink,
            message: ecallbox_sip::Message::parse(invite.as_bytes()).unwrap().into(),
            transport: Transport::Udp,
            protected: false,
            emergency_pdn: true,
        });
        let folder = tempfile::tempdir().unwrap();
        let mut log = EventLog::create(folder.path()).unwrap();
        log.write(&Shown::Event(AirTime::ZERO, event)).unwrap();
        let line = std::fs::read_to_string(log.0.path()).unwrap();
        assert!(!line.trim_end().contains(char::is_control));

        let results = json!({"cases": [{"id": "a/1", "verdict": "pass"}]});
        let results: Results = serde_json::from_value(results).unwrap();
        let page = Page::default().render(&results, |_| Some(line.as_bytes()));
        let shown = r"User-Agent: &lt;/pre&gt;&lt;img src=x onerror=alert(1)&gt;\u001b[2J\u009b1m";
        assert!(page.contains(shown) && !page.contains("<img"), "{page}");
        assert!(page.contains("arrow up\"><small>SIP</small> INVITE urn:service:sos"));
    }
}
