//! The 3GPP IM CN subsystem XML body of a 380 or a 403 (TS 24.229 7.6).

use std::fmt;

use crate::{Malformed, xml};

/// The body's media type.
pub const CONTENT_TYPE: &str = "application/3gpp-ims+xml";

const WHAT: &str = "3GPP IMS XML";

/// `<alternative-service>`. It displays as the whole document.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct AlternativeService {
    /// The type `emergency`.
    pub emergency: bool,
    /// Text for the user.
    pub reason: String,
    /// The action `emergency-registration`.
    pub emergency_registration: bool,
    /// The action `anonymous-emergencycall`.
    pub anonymous_emergency_call: bool,
}

impl AlternativeService {
    /// Reads the XML.
    pub fn parse(bytes: &[u8]) -> Result<Self, Malformed> {
        let document = xml::parse(WHAT, bytes)?;
        let root = Some(document.root_element()).filter(|root| root.has_tag_name("ims-3gpp"));
        let service = (root.and_then(|root| xml::children(root, "alternative-service").next()))
            .ok_or_else(|| Malformed::new(WHAT, "no <ims-3gpp> with <alternative-service>"))?;
        // Release 7 had an empty element where later ones have text.
        let has = |name, value| {
            xml::children(service, name)
                .any(|node| xml::text(node) == value || xml::children(node, value).count() > 0)
        };
        Ok(Self {
            emergency: has("type", "emergency"),
            reason: xml::children(service, "reason").next().map_or("", xml::text).to_owned(),
            emergency_registration: has("action", "emergency-registration"),
            anonymous_emergency_call: has("action", "anonymous-emergencycall"),
        })
    }
}

impl fmt::Display for AlternativeService {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}<ims-3gpp version=\"1\">\r\n<alternative-service>\r\n", xml::DECLARATION)?;
        // 7.6.3 fixes the order.
        for (present, name, text) in [
            (self.emergency, "type", "emergency"),
            (true, "reason", &xml::escape(&self.reason)),
            (self.emergency_registration, "action", "emergency-registration"),
            (self.anonymous_emergency_call, "action", "anonymous-emergencycall"),
        ] {
            if present {
                write!(f, "<{name}>{text}</{name}>\r\n")?;
            }
        }
        f.write_str("</alternative-service>\r\n</ims-3gpp>\r\n")
    }
}
