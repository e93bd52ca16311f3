//! The MSD and the control block in SIP (RFC 8147; TS 24.229 5.1.6.11).
//!
//! Names match in any case, and also as the RFC's drafts spelled them.

use std::fmt;

use crate::xml::{self, attribute};
use crate::{Malformed, Message, Params, Part};

/// The Request-URI of a manual eCall.
pub const URN_MANUAL: &str = "urn:service:sos.ecall.manual";
/// The Request-URI of an automatic eCall.
pub const URN_AUTOMATIC: &str = "urn:service:sos.ecall.automatic";
/// The Request-URI of a test eCall.
pub const URN_TEST: &str = "urn:service:test.sos.ecall";
/// The MSD's media type.
pub const MSD_TYPE: &str = "application/EmergencyCallData.eCall.MSD";
/// The control block's media type.
pub const CONTROL_TYPE: &str = "application/EmergencyCallData.Control+xml";
/// The INFO package, and the `purpose` of a Call-Info that points to an MSD.
pub const MSD_PACKAGE: &str = "EmergencyCallData.eCall.MSD";
/// The `purpose` of a Call-Info that points to a control block.
const CONTROL_PURPOSE: &str = "EmergencyCallData.Control";

const NAMESPACE: &str = "urn:ietf:params:xml:ns:EmergencyCallData:control";
const WHAT: &str = "eCall control block";

fn names_msd(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    matches!(
        name.strip_prefix("application/").unwrap_or(&name),
        "emergencycalldata.ecall.msd" | "emergencycalldata.ecall.msd+per"
    )
}

fn names_control(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let name = name.strip_prefix("application/").unwrap_or(&name);
    matches!(
        name.strip_suffix("+xml").unwrap_or(name),
        "emergencycalldata.control" | "emergencycalldata.ecall.control"
    )
}

/// Whether a part's type is the MSD's.
pub fn is_msd(part: &Part) -> bool {
    names_msd(&part.content_type().name)
}

/// Whether Recv-Info or Info-Package, as `header` says, names the MSD's package.
pub fn names_package(message: &Message, header: &str) -> bool {
    message.list(header).iter().any(|item| names_msd(Params::after(item).0))
}

/// A data block found in a message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Block {
    /// The part that holds it.
    pub part: Part,
    /// Whether a Call-Info with the right purpose names its Content-ID, as RFC 8147 6 demands.
    /// If not, it was found by its type.
    pub referenced: bool,
}

fn find(message: &Message, names: fn(&str) -> bool) -> Result<Option<Block>, Malformed> {
    let ids: Vec<_> = (message.addresses("Call-Info").iter())
        .filter(|info| info.params.get("purpose").is_some_and(names))
        .filter_map(|info| info.uri.content_id())
        .collect();
    let blocks = message.parts()?.into_iter().map(|part| Block {
        referenced: ids.iter().any(|id| Some(id.as_str()) == part.content_id()),
        part,
    });
    Ok(blocks
        .filter(|block| block.referenced || names(&block.part.content_type().name))
        .min_by_key(|block| !block.referenced))
}

/// The message's MSD.
pub fn find_msd(message: &Message) -> Result<Option<Block>, Malformed> {
    find(message, names_msd)
}

/// The message's control block, to be read with [`Control::parse`].
pub fn find_control(message: &Message) -> Result<Option<Block>, Malformed> {
    find(message, names_control)
}

fn by_reference(content_type: &str, content_id: &str, body: impl Into<Vec<u8>>) -> Part {
    Part::new(content_type, body)
        .with("Content-ID", format!("<{content_id}>"))
        .with("Content-Disposition", "By-Reference")
}

/// The part for an MSD. `content_id` is like `1@example.org`, with no angle brackets.
pub fn msd_part(content_id: &str, msd: &[u8]) -> Part {
    by_reference(MSD_TYPE, content_id, msd).with("Content-Transfer-Encoding", "binary")
}

/// The part for a control block.
pub fn control_part(content_id: &str, control: &Control) -> Part {
    by_reference(CONTROL_TYPE, content_id, control.to_string())
}

/// Sets a multipart body, with a Call-Info for each MSD and control block in it. An INFO also gets
/// its Info-Package and Content-Disposition; in an INVITE the blocks' handling is optional.
pub fn with_blocks(mut message: Message, mut parts: Vec<Part>) -> Message {
    for part in &mut parts {
        let purpose = match &part.content_type().name {
            name if names_msd(name) => MSD_PACKAGE,
            name if names_control(name) => CONTROL_PURPOSE,
            _ => continue,
        };
        let info = part.content_id().map(|id| format!("<cid:{id}>;purpose={purpose}"));
        message = message.with_all("Call-Info", info);
        if message.is(crate::Method::Invite) {
            part.headers.set("Content-Disposition", "By-Reference;handling=optional");
        }
    }
    if message.is(crate::Method::Info) {
        message =
            message.with("Info-Package", MSD_PACKAGE).with("Content-Disposition", "Info-Package");
    }
    message.with_parts(&parts)
}

/// The `<actionResult>` of an action that was asked for (9.1.1.2).
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct ActionResult {
    /// Such as `send-data`.
    pub action: String,
    /// Whether it was done.
    pub success: bool,
    /// Why not, such as `unable`.
    pub reason: Option<String>,
}

/// An `<ack>` (9.1.1).
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Ack {
    /// The Content-ID of what is acknowledged, without angle brackets.
    pub reference: String,
    /// From a PSAP: whether it could read the MSD.
    pub received: Option<bool>,
    /// From a vehicle: what became of each request.
    pub results: Vec<ActionResult>,
}

/// A `<request>` (9.1.3).
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Request {
    /// Such as `send-data`.
    pub action: String,
    /// Such as `eCall.MSD`.
    pub datatype: Option<String>,
}

impl Request {
    /// Whether it asks for an MSD.
    pub fn is_for_msd(&self) -> bool {
        self.action == "send-data"
            && self.datatype.as_ref().is_some_and(|name| name.eq_ignore_ascii_case("eCall.MSD"))
    }
}

/// A control block (9.1). It displays as XML. Capabilities are skipped.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Control {
    /// Its acknowledgements.
    pub acks: Vec<Ack>,
    /// Its requests.
    pub requests: Vec<Request>,
}

impl Control {
    /// A PSAP's answer to the MSD with this Content-ID.
    pub fn ack(content_id: &str, received: bool) -> Self {
        let ack = Ack { reference: content_id.into(), received: Some(received), results: vec![] };
        Self { acks: vec![ack], requests: vec![] }
    }

    /// A PSAP's request for a new MSD.
    pub fn request_msd() -> Self {
        let request = Request { action: "send-data".into(), datatype: Some("eCall.MSD".into()) };
        Self { acks: vec![], requests: vec![request] }
    }

    /// Reads the XML.
    pub fn parse(bytes: &[u8]) -> Result<Self, Malformed> {
        let document = xml::parse(WHAT, bytes)?;
        let root = document.root_element();
        if !names_control(root.tag_name().name()) {
            return Err(Malformed::new(WHAT, format!("the root is <{}>", root.tag_name().name())));
        }
        let boolean = |text: &str| match text.trim() {
            "true" | "1" => Ok(true),
            "false" | "0" => Ok(false),
            other => Err(Malformed::new(WHAT, format!("{other:?} is not a boolean"))),
        };
        let mut control = Self::default();
        for ack in xml::children(root, "ack") {
            let results = xml::children(ack, "actionResult").map(|result| {
                Ok(ActionResult {
                    action: xml::required(WHAT, result, "action")?,
                    success: boolean(&xml::required(WHAT, result, "success")?)?,
                    reason: result.attribute("reason").map(str::to_owned),
                })
            });
            control.acks.push(Ack {
                reference: xml::required(WHAT, ack, "ref")?,
                received: ack.attribute("received").map(boolean).transpose()?,
                results: results.collect::<Result<_, Malformed>>()?,
            });
        }
        for request in xml::children(root, "request") {
            control.requests.push(Request {
                action: xml::required(WHAT, request, "action")?,
                datatype: request.attribute("datatype").map(str::to_owned),
            });
        }
        Ok(control)
    }
}

impl fmt::Display for Control {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}<{CONTROL_PURPOSE} xmlns=\"{NAMESPACE}\">\r\n", xml::DECLARATION)?;
        for ack in &self.acks {
            let reference = attribute("ref", Some(&ack.reference));
            write!(f, "<ack{}{reference}", attribute("received", ack.received))?;
            if ack.results.is_empty() {
                f.write_str("/>\r\n")?;
                continue;
            }
            f.write_str(">\r\n")?;
            for ActionResult { action, success, reason } in &ack.results {
                let (action, reason) =
                    (attribute("action", Some(action)), attribute("reason", reason.as_ref()));
                write!(f, "<actionResult{action} success=\"{success}\"{reason}/>\r\n")?;
            }
            f.write_str("</ack>\r\n")?;
        }
        for Request { action, datatype } in &self.requests {
            let datatype = attribute("datatype", datatype.as_ref());
            write!(f, "<request{}{datatype}/>\r\n", attribute("action", Some(action)))?;
        }
        write!(f, "</{CONTROL_PURPOSE}>\r\n")
    }
}
