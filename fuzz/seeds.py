"""First inputs for each target: from the tests' sources, from ECALLBOX_REFERENCE, and made here."""

import io
import json
import os
import re
import struct
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
h = bytes.fromhex

# An action and its data.
Step = tuple[int, bytes]


def steps(*pairs: Step) -> bytes:
    """See `steps` in src/lib.rs."""
    return b"\xfe|\xfe".join(bytes([action]) + data for action, data in pairs)


def quoted_hex(folder: str) -> list[bytes]:
    """Each string of hex in the sources."""
    texts = [path.read_text() for path in sorted((ROOT / folder).rglob("*.rs"))]
    return [h(it) for text in texts for it in re.findall(r'"((?:[0-9a-f]{2} ?){2,})"', text)]


def reference(name: str, layer: str | None = None) -> list[bytes]:
    path = Path(os.environ.get("ECALLBOX_REFERENCE", ROOT / "../shared"), "messages", name)
    entries = json.loads(path.read_text()) if path.exists() else []
    chosen = [entry for entry in entries if entry.get("layer") == layer]
    return [h(it["hex"]) if "hex" in it else it["text"].encode() for it in chosen]


def commercial(layer: str) -> list[bytes]:
    return reference("commercial-ue.json", layer)


def every_type(header: bytes) -> list[bytes]:
    return [header + bytes([kind]) + body for kind in range(256) for body in (bytes(22), b"\1" * 22)]


def gsm(protocol: int) -> list[bytes]:
    known = commercial("gsm-l3") + quoted_hex("stack/src/gsm")
    return known + every_type(bytes([protocol])) + every_type(bytes([0x59, protocol]))


def nas() -> list[bytes]:
    known = commercial("nas-eps") + quoted_hex("stack/src/nas")
    return known + every_type(h("07")) + every_type(h("5201"))


def mme() -> list[bytes]:
    guti = "0bf6" + "00" * 10
    attach = lambda kind, who, esm: (0, h(f"0741 {kind} {who} 02e060 0004 0201d0 {esm}"))
    secure, complete = (3, h("075e 2309 33" + "35" * 7 + "f1")), (3, h("0743 0003 5200c2"))
    attached = [attach("72", "080910100000000010", "31"), (4, b""), secure, complete]
    later = [f"0748 00 {guti} 57022000", f"0745 03 {guti}", "074c 00 05f400000000", "0202d034"]
    later = [h(it) for it in later + [f"0741 01 {guti} 02e060 0004 0201d011", "0202d205"]]
    later += [it[6:] if it[0] >> 4 in (1, 2, 4) else it for it in commercial("nas-eps")]
    return [
        steps(attach("76", "083b35353535353535", "14"), secure, complete, (3, h("0202d011"))),
        steps(*attached, (12, b""), (3, h("6200c6")), (0x8C, b"\1"), (3, h("6200ce")), (6, b""), (5, b"")),
        *(steps(*attached, (3, it), (3, h("6200c2"))) for it in later + quoted_hex("stack/src/nas")),
        *(steps(*attached, (6, b""), (1, it), (4, b""), secure, complete) for it in later),
        *(steps((0, it), (2, h("0756 080910100000000010")), (4, b""), secure) for it in later),
    ]


def gsm_network() -> list[bytes]:
    """The first octet and the actions are those of targets/gsm_network.rs."""
    imsi, stranger, imei = "08 0910100000000010", "08 2926102143658709", "08 0a10100000000080"
    tmsi, classmark, rai = "05f4 00000000", "03 571802", "00f110 0007 01"
    connect = lambda request, first: (0, h(request + first))
    say = lambda *messages: [(1, h(it)) for it in messages]
    answer, move, leave, ciphered = (2, b""), (3, b""), (0x83, b""), say("0632")
    update = lambda who: connect("01", f"0508 70 00f110 0007 57 {who}")
    service = lambda kind, who: connect("a1", f"0524 7{kind} {classmark} {who}")
    registered = [update(imsi), answer, *say("0616" + classmark), *ciphered, *say("051b"), leave]
    sos, dial = say("030e 0403 600480 2e01 20"), say("0305 0401a0 5e03 8121f3")
    through, cleared = [move, *say("030f")], [*say("0325 02e090", "032a"), leave]
    call = [service(1, imsi), answer, *ciphered, *dial, *through]
    ring = [(14, b""), (13, b"\x20"), connect("81", f"0627 07 {classmark} {tmsi}"), answer, *ciphered]
    gmm = lambda *messages: [(7, h(it)) for it in messages]
    attach = lambda who: gmm(f"0801 02e5e0 71 0000 {who} {rai} 0c" + "16" * 12)
    proof, local, context = (8, b""), (9, b""), gmm("0a41 05 03 03000000 020121")
    attached = [*attach(imsi), proof, local, *gmm("0803")]
    moved = [*gmm(f"0808 70 {rai} 06" + "16" * 6 + "3102e5e0"), proof, local, *gmm("080a")]
    anywhere = [
        [*registered, *ring, *say("8308"), move, *say("8301", "8307"), (14, b"\2"), *say("832d"), leave],
        [*call, *say("0335 2c31", "0331", "0334", f"0524 72 {classmark} {imsi}", "032d"), *sos, *through],
        [service(2, imei), *sos, *through, (0x8D, b"\x10"), *cleared],
        [service(2, stranger), *say("0519" + imei), *sos, *say("062f 00"), move, *say("0501 57" + imsi)],
        [(6, h("01020304")), service(2, imei), *sos, *through, *cleared],
        [update(tmsi), *say("0519" + imsi, "0514 00000000"), *dial],
        [service(1, imsi), *dial, *say("051c 15 220e" + "00" * 14), *dial],
        [*attached, *context, *moved, *gmm("0805 01")],
        [*attached, *call, *say(f"0634 00000000 {rai} 00"), *cleared, *moved],
    ]
    once = [
        [(0x89, b""), *attach(tmsi), *gmm("0816" + imsi), proof, local, *gmm("0803"), (13, b"\xff"), *context],
        [*attach(stranger), *context, *attach(imsi), *gmm("081c 14", "0813 0f"), (0x87, h("010b")), (0x87, h("0107"))],
        [(12, h("1111")), (0x8C, h("0842")), *attached, (11, h("01 0002")), *context, (14, b"\1"), *moved],
        [(6, h("78797a70")), (10, h("3c 01 01 78000001")), (10, h("40 04")), (4, h("01 3f 01")), (0x4D, h("ffff"))],
        *([*call, (1, it)] for it in commercial("gsm-l3")),
    ]
    return chosen([0, 1, 2, 5], *anywhere) + chosen([0], *once) + chosen([8], [update(imsi), answer, *registered[1:]])


def lte_cell() -> list[bytes]:
    """The first octet and the actions are those of targets/lte_cell.rs."""
    request, wait = h("5123456789a0"), (13, b"\x60")
    up = [(0, request), (8, b"\1\1"), wait]
    traffic = [(4, b"\3" + bytes(40)), (11, b"\0\x08"), (2, h("01 480020e0"))]
    voice = [(9, b"\1\1"), (4, b"\4" + bytes(32)), (11, b"\1\2"), (0x89, b"\1")]
    anywhere = [
        [*up, *traffic, *voice, (10, b"nas"), (0x8A, b"\1")],
        [*up, (6, h("00 01 00 08 52 04 f0")), *traffic * 2, wait, (1, b""), *traffic, (0x8D, h("1027"))],
    ]
    once = [
        [(0, request), (7, b""), (8, b"\1\1"), (2, h("00 3200")), (3, h("00 05 2a00 00000000")), (0x8D, h("8813"))],
        [(12, b"\4" + request), wait, *up, (12, b"\4" + request), *traffic, (14, b""), (14, b"\1"), wait, (14, b"\2")],
        [(0, h("000000000000")), wait, (0x80, h("3b 1f 003e"))],
        [*up, (5, h("01 0004")), (5, h("03 a000 800001")), (0x85, h("3e 3a 1f ffffff 00")), (0x86, h("f010")), *traffic],
        *([*up, (2, b"\0" + it)] for it in commercial("lte-rrc") if len(it) < 400),
    ]
    return chosen([0, 2, 5, 8], *anywhere) + chosen([0], *once)


SDP = (
    b"v=0\r\no=- 1 1 IN IP4 10.45.0.2\r\ns=-\r\nc=IN IP4 10.45.0.2\r\nt=0 0\r\n"
    b"m=audio 1234 RTP/AVP 118 110\r\nb=AS:30\r\nb=RS:0\r\na=rtpmap:118 AMR/8000/1\r\n"
    b"a=fmtp:118 octet-align=1;mode-set=0,2,7\r\na=rtpmap:110 telephone-event/8000\r\n"
    b"a=ptime:20\r\na=maxptime:240\r\na=rtcp:1236 IN IP6 ::1\r\na=sendrecv\r\n"
)
QOS = b"a=curr:qos local %s\r\na=curr:qos remote none\r\na=des:qos mandatory local sendrecv\r\n"
MSD = h("02251c0680e30a51439e2955d43800800437f80a3105669023f8a71166932185b004150043c040")
XML = [
    b'<EmergencyCallData.Control xmlns="urn:ietf:params:xml:ns:EmergencyCallData:control">'
    b'<ack received="true" ref="1@car"><actionResult action="a" success="false" reason="b"/></ack>'
    b'<request action="send-data" datatype="eCall.MSD"/></EmergencyCallData.Control>',
    b'<ims-3gpp version="1"><alternative-service><type>emergency</type><reason>&amp;</reason>'
    b"<action>emergency-registration</action></alternative-service></ims-3gpp>",
    b'<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="0" state="full">'
    b'<registration aor="sip:a@b" id="1" state="active"><contact id="2" state="active" '
    b'event="registered" expires="9"><uri>sip:c</uri></contact></registration></reginfo>',
]
RTP = h("8076 0001 00000000 00000007 f03c") + bytes(31)


def message(
    start: str, number: int, fields: str = "", body: bytes = b"", kind: str = "application/sdp"
) -> bytes:
    method = "INVITE" if start[0].isdigit() else start.split()[0]
    line = f"SIP/2.0 {start}" if start[0].isdigit() else f"{start} SIP/2.0"
    user = "<sip:001010123456780@ims.mnc001.mcc001.3gppnetwork.org>"
    to = user + (";tag=2" if start[0].isdigit() else "")
    return (
        f"{line}\r\nv: SIP/2.0/UDP 10.45.0.2;branch=z9hG4bK{method}{number}\r\nf: {user};tag=1\r\n"
        f"t: {to}\r\ni: a\r\nCSeq: {number} {method}\r\nm: <sip:10.45.0.2>\r\n{fields}"
        + (f"c: {kind}\r\n" if body else "")
        + f"l: {len(body)}\r\n\r\n"
    ).encode() + body


def with_msd(start: str, number: int, fields: str) -> bytes:
    body = (
        b"--b\r\nContent-Type: application/sdp\r\n\r\n" + SDP + b"\r\n--b\r\nContent-ID: <1@car>\r\n"
        b"Content-Type: application/EmergencyCallData.eCall.MSD\r\n\r\n" + MSD + b"\r\n--b--\r\n"
    )
    fields += "Call-Info: <cid:1@car>;purpose=EmergencyCallData.eCall.MSD\r\n"
    return message(start, number, fields, body, "multipart/mixed;boundary=b")


def dialogues() -> list[list[Step]]:
    agree = "Security-Client: ipsec-3gpp;alg=hmac-md5-96;spi-c=25656;spi-s=25657;port-c=6301;port-s=6300\r\n"
    register = lambda number, more: message("REGISTER sip:a", number, more + "Expires: 600\r\n")
    inside = lambda method, number, *more: (1, message(f"{method} sip:psap", number, *more))
    package = "EmergencyCallData.eCall.MSD\r\n"
    invite = with_msd("INVITE urn:service:sos.ecall.manual", 1, "Recv-Info: " + package)
    reliable = "k: 100rel, precondition, timer\r\nSession-Expires: 90\r\n"
    ok, second, ringing = message("200 OK", 1, "", SDP), (5, h("e803")), "Require: 100rel\r\nRSeq: 1\r\n"
    return [
        *([(0, register(1, it)), (3, register(2, it)), (6, b"")] for it in ("", agree)),
        [(0, message("SUBSCRIBE sip:a", 1, "Event: reg\r\nExpires: 60\r\n")), (1, ok), (6, b"")],
        [(0, invite), inside("ACK", 1), (4, RTP), (7, b"\2"), (1, ok),
         (1, with_msd("INFO sip:psap", 2, "Info-Package: " + package)), inside("BYE", 3)],
        [(0x80, invite), inside("ACK", 1), inside("INVITE", 2, "", SDP), inside("ACK", 2), (7, b"\1")],
        [(0, message("INVITE tel:112", 1, reliable, SDP + QOS % b"none")), inside("PRACK", 2),
         inside("UPDATE", 3, "", SDP + QOS % b"sendrecv"), inside("PRACK", 4), inside("ACK", 1), second],
        [(7, b"\x08"), (0, invite), (0, message("CANCEL urn:service:sos.ecall.manual", 1))],
        [(7, b""), (1, message("183 Early", 1, ringing, SDP + QOS % b"sendrecv")), (1, ok), (1, ok), second],
        [(7, b""), (1, message("180 Ringing", 1)), (1, ok), (7, b"\1"), (1, ok)],
        *([(0, it)] for it in commercial("sip")),
    ]


def ip() -> list[bytes]:
    query = h("1234 0035 0000 0000 abcd 0100 0001 0000 0000 0000 03696d73 00 0001 0001")
    payloads = [b"\x11" + query, h("01 0800 0000 6562 0001"), h("3a 8000 0000 6562 0001")]
    payloads += [h("3a 85") + bytes(7), h("3a 87") + bytes(7) + h("fe80") + bytes(13) + b"\1"]
    payloads += [h("3a 86") + bytes(15) + h("03044040") + bytes(28), h("06 13c4 13c4") + bytes(16)]
    whole = [steps((version | 2, it)) for it in payloads for version in (0, 0x80)]
    return whole + [
        steps((4, h("1101 2000 0200") + query[:16]), (4, h("1101 0002 0105") + query[16:])),
        steps((0x84, h("1101 0010 0105") + query[16:]), (0x84, h("1101 0001 0200") + query[:16])),
        steps((1, h("45000000 00000000 4001 0000 0a2d0002 0a2d0001 0800000000000000"))),
    ]


def tables() -> list[bytes]:
    counts = {"scramblingSeq": 1148, "interleaverSeq": 1148, "redVerIndex": 8 * 1380}
    arrays = {name: [at % (2 if name[0] == "s" else 1380) for at in range(n)] for name, n in counts.items()}
    arrays["crcPolynomial"] = [1] * 29
    for name, count in ("syncFrame", 1600), ("m4smp_ulPulse", 16), ("m8smp_ulPulse", 32), ("dlPcmData", 4 * 480):
        arrays[name] = [at % 3 for at in range(count)]
    source = "".join(f"const Int16 {name}[N] = {{{str(values)[1:-1]}}};\n" for name, values in arrays.items())
    short = b'/* a */ #include "b"\n// c\nconst Int16 scramblingSeq[2][1] = {{0x1F, -2}, {010u}};\n'

    def zipped(name: str, content: bytes, method: int) -> bytes:
        with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
            archive.writestr(zipfile.ZipInfo(name), content, method)
        return file.getvalue()

    stored = json.dumps({"format": 1, "imported": True, **arrays}).replace(" ", "")
    zips = [zipped("a/ecall_rom.c", short, method) for method in (0, 8)]
    return [source.replace(", ", ",").encode(), stored.encode(), short, *zips, zipped("a.zip", zips[1], 0)]


def sigmf() -> list[bytes]:
    fields = lambda kind: {"core:datatype": kind, "core:sample_rate": 1e6, "core:num_channels": 1}
    document = lambda kind: {"global": fields(kind), "captures": [{"core:frequency": 9e8}]}
    return [json.dumps(document(kind)).encode() + bytes(17) for kind in ("cf32_le", "ci16_le", "ci8", "cu8")]


def msd() -> list[bytes]:
    example = re.findall(r"```json\n(.*?)```", "".join(it.read_text() for it in ROOT.glob("docs/*.md")), re.S)
    own = b'{"vin": "ECALLEXAMPLE02013", "vehicle_type": "M1", "propulsion": ["gasoline"], "timestamp": 1}'
    return [MSD, own, *reference("msd.json"), *quoted_hex("ecall/src/msd"), *map(str.encode, example)]


def bench() -> list[bytes]:
    presets = [path.read_bytes() for path in sorted(ROOT.glob("config/benches/*.toml"))]
    uncommented = [re.sub(rb"(?m)^# ?(?=\[|\w+ = )", b"", it) for it in presets]
    examples = re.findall(rb"```toml\n(.*?)```", b"".join(it.read_bytes() for it in ROOT.glob("docs/*.md")), re.S)
    bare = [re.sub(rb"(?m)^\s*#.*\n| +#.*", b"", it) for it in presets + uncommented]
    return bare + [it + example for it in bare[:2] for example in examples]


def chosen(choices: Iterable[int], *scripts: list[Step]) -> list[bytes]:
    """Each script after each first octet."""
    return [bytes([choice]) + steps(*script) for choice in choices for script in scripts]


def both_ways(action: int, data: bytes = b"") -> list[Step]:
    return [(action, data), (action | 0x80, data)]


SEEDS: dict[str, Callable[[], list[bytes]]] = {
    "at": lambda: [b"\1ATD112;\r\r\nRING\r\n+CME ERROR: 30\r\n", b"\0\r\nOK\r\n", b"\2CONNECT 1\r"],
    "bench": bench,
    "esp": lambda: chosen(range(8), [(2, b"a"), (3, b""), (1, struct.pack(">IIHHHHBBBB", 2, 9, 1, 2, 8, 0, 1, 2, 2, 17))]),
    "gprs_gmm": lambda: quoted_hex("stack/src/gsm/gprs") + every_type(h("08")) + every_type(h("0a")),
    "gprs_llc": lambda: quoted_hex("stack/src/gsm/gprs") + [h("01c001 0801"), h("41fb 30 8410 01020304")],
    "gprs_rlc": lambda: [bytes([action]) + it for action in range(3) for it in quoted_hex("stack/src/gsm/gprs") + [h("2d063f10"), h("010600"), h("050607")]],
    "gsm_cc": lambda: gsm(3),
    "gsm_mm": lambda: gsm(5),
    "gsm_network": gsm_network,
    "gsm_rr": lambda: gsm(6),
    "ims": lambda: chosen(range(3), *dialogues()),
    "ip": ip,
    "lapdm": lambda: chosen(range(2), [(0, b"\5\x24"), *both_ways(10), *both_ways(1, bytes(50)), *both_ways(10) * 4, (3, b""), *both_ways(10)]),
    "lte_cell": lte_cell,
    "lte_mac": lambda: quoted_hex("stack/src/lte/mac"),
    "lte_pdcp": lambda: chosen(range(18), [(0, b"a"), (1, b"\3"), (0, b"b"), (3, b""), (0x81, b"c")]),
    "lte_rlc": lambda: chosen(range(5), [(0, b"\xc8"), (0, b"\5"), (2, b"\x28"), (1, b"\xff"), (6, b"\x40"), (0x81, b"\x20"), (1, b"\x10"), (5, b"")]),
    "lte_rrc": lambda: [bytes([channel]) + it for channel in range(8) for it in commercial("lte-rrc") + quoted_hex("stack/src/lte/rrc")],
    "mme": mme,
    "msd": msd,
    "nas": nas,
    "rtp": lambda: chosen(range(0x60, 0x64), [(0, b"\x80\x60" + RTP[2:]), (1, h("81c8000c") + bytes(48)), (3, b""), (3, b""), (0xFF, b"")]),
    "sdp": lambda: [SDP + QOS % b"none", *XML, *(it.partition(b"\r\n\r\n")[2] for it in commercial("sip"))],
    "sigmf": sigmf,
    "sip": lambda: [data for dialogue in dialogues() for _, data in dialogue if b"SIP" in data],
    "tables": tables,
    "tcp": lambda: chosen(range(2), [(0, h("b80b")), *both_ways(6) * 5, (2, h("e803")), (1, b""), *both_ways(6) * 3]),
}


def of(target: str) -> list[bytes]:
    return SEEDS[target]()
