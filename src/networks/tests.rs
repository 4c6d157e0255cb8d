use std::net::Ipv4Addr;

use proptest::prelude::*;

use super::list::Loaded;
use super::*;

fn set(entries: &[&str]) -> Networks {
    Networks::of(entries.iter().map(|entry| Networks::parse_entry(entry).unwrap()))
}

fn read(body: impl Into<Vec<u8>>, trust: Trust) -> Result<Loaded, String> {
    let mut reader = ListReader::new(body.into(), trust);
    std::iter::repeat_with(|| reader.step()).flatten().next().unwrap()
}

fn cidrs(body: impl Into<Vec<u8>>) -> String {
    let loaded = read(body, Trust::Restricts).unwrap();
    assert_eq!(loaded.skipped, None);
    loaded.networks.to_cidrs().join(" ")
}

#[test]
fn mapped_and_plain_ipv4_are_one_address() {
    let networks = set(&["::ffff:192.0.2.0/120", "198.51.100.7"]);
    let found =
        ["192.0.2.9", "::ffff:198.51.100.7", "198.51.100.8"].map(|text| networks.contains(text.parse().unwrap()));
    assert_eq!(found, [true, true, false]);
}

#[test]
fn all_of_ipv6_is_none_of_ipv4() {
    let found = ["::1", "2001:db8::1", "192.0.2.1"].map(|text| set(&["::/0"]).contains(text.parse().unwrap()));
    assert_eq!(found, [true, true, false]);
    assert_eq!(set(&["::/1", "8000::/1", "0.0.0.0/0"]).to_cidrs(), ["0.0.0.0/0", "::/0"]);
}

#[test]
fn reads_untidy_text() {
    let body = b"\xef\xbb\xbf# caf\xe9\r\n\n1.0.0.9/24 ; x\r2.0.0.1 - 2.0.0.3\n3.0.0.1,a-b\n::1// x\n\
        ExitNode A\nPublished 2026-01-01\nExitAddress 4.0.0.1 2026-01-01";
    assert_eq!(cidrs(body), "1.0.0.0/24 2.0.0.1/32 2.0.0.2/31 3.0.0.1/32 4.0.0.1/32 ::1/128");
    for encode in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(cidrs("\u{feff}::1 # é\r\n".encode_utf16().flat_map(encode).collect::<Vec<_>>()), "::1/128");
    }
}

#[test]
fn reads_json_values_but_not_keys_or_a_part() {
    let body = r#" {"9.9.9.9": "\"", "prefixes": [{"ipv4Prefix": "1.0.0.0\/24"}, null, "::1"], "8.8.8.8": 1}"#;
    assert_eq!(cidrs(body), "1.0.0.0/24 ::1/128");
    assert!((0..body.len()).all(|end| read(&body.as_bytes()[..end], Trust::Grants).is_err()));
}

#[test]
fn reads_json_lines_and_trailing_commas_but_no_other_fault() {
    assert_eq!(cidrs("{\"cidr\": \"1.0.0.0/24\",}\n{\"cidr\": [\"::1\",]}\n"), "1.0.0.0/24 ::1/128");
    assert_eq!(read(r#" ["::1"] x"#, Trust::Grants).unwrap_err(), "text follows the JSON at byte 10");
    assert_eq!(read(r#"["::1", <]"#, Trust::Grants).unwrap_err(), "the JSON is malformed at byte 9");
}

#[test]
fn names_what_is_wrong() {
    let skipped = read("\r\n::1\r\n10.0.0.0/33\nx", Trust::Grants).unwrap().skipped.unwrap();
    assert_eq!(skipped, r#"line 3: "10.0.0.0/33" is not an address or a CIDR range (and 1 more)"#);
    let long = "::1\n".repeat(500_001);
    for (body, cause) in [
        (" \n", "empty"),
        ("<html>", "no entry"),
        ("a\nb\nc\n::1", "a tenth"),
        ("8.0.0.0/7", "too wide"),
        ("2000::/15", "too wide"),
        (&long, "over 500000"),
    ] {
        assert!(read(body, Trust::Grants).unwrap_err().contains(cause), "{cause}");
    }
    assert!(read("8.0.0.0/8\n2001::/16", Trust::Grants).is_ok());
}

#[test]
fn reads_a_netmask() {
    assert_eq!(cidrs("45.1.10.7 255.255.255.0"), "45.1.10.0/24");
}

#[test]
fn reads_a_range_in_two_columns_or_two_fields() {
    for body in [
        "1.0.0.0\t1.0.0.255\t24\t100\tEXAMPLE\tUS\tabuse@example.com",
        "001.000.000.000\t001.000.000.255\t24",
        "\"1.0.0.0\",\"1.0.0.255\",\"SE\"",
        "ip_from;ip_to\n1.0.0.0;1.0.0.6\n1.0.0.7;1.0.0.255",
        "network,prefix_length\n1.0.0.0,24",
        "Some Company:1.0.0.0-1.0.0.255",
        "1.0.0.*",
        "1.0.0.0-255",
        "1.0.0.0/255.255.255.0",
        r#"[{"end_ip": "1.0.0.6", "start_ip": "1.0.0.0"}, {"first": "1.0.0.7", "last": "1.0.0.255"}]"#,
        r#"{"nets": [{"ip": "1.0.0.0", "prefix": 24}]}"#,
        r#"[["1.0.0.0", "1.0.0.255"]]"#,
        r#"["1.0.0.0 - 1.0.0.255"]"#,
    ] {
        assert_eq!(cidrs(body), "1.0.0.0/24", "{body}");
    }
}

#[test]
fn reads_every_address_on_a_line() {
    for body in [
        "1.0.0.1,2.0.0.9,3.0.0.4",
        "1.0.0.1; 2.0.0.9 ; 3.0.0.4 ; was 9.9.9.9",
        "\"first_seen\",\"ip\"\n\"2026-01-15 10:00:01\",\"1.0.0.1\"\n\"15.01.2026\",\"2.0.0.9:80\"\n,3.0.0.4",
        "deny 1.0.0.1;\nRequire not ip 2.0.0.9  # not 9.9.9.9\n-A INPUT -s 3.0.0.4/32 -j DROP",
        "1.0.0.1 2.0.0.9\nhttps://a.example/,3.0.0.4",
        r#"{"ips": "1.0.0.1, 2.0.0.9", "more": ["3.0.0.4"], "remark": "not 9.9.9.9"}"#,
    ] {
        assert_eq!(cidrs(body), "1.0.0.1/32 2.0.0.9/32 3.0.0.4/32", "{body}");
    }
    let many: Vec<_> = (0..5000).map(|number| Ipv4Addr::from(0x0100_0000 + number * 2).to_string()).collect();
    assert_eq!(cidrs(format!("{} # {}", many.join(","), "9.9.9.9 ".repeat(1000))).split(' ').count(), 5000);
}

#[test]
fn reports_what_it_leaves_out_or_could_read_in_another_way() {
    for (line, report) in [
        ("1.0.0.1, 1.0.0.999", r#""1.0.0.999" is not an address"#),
        ("allow 1.0.0.1;", "says the opposite"),
        ("22/tcp   ALLOW   1.0.0.1", "says the opposite"),
        ("2027-01-15 08:00:00,1 fail2ban.actions [9]: NOTICE [sshd] Unban 1.0.0.1", "says the opposite"),
        ("-A INPUT ! -s 1.0.0.1/32 -j DROP", "every address but this"),
        ("1.0.0.5,1.0.0.9", "read as two addresses"),
        ("1.0.0.0 24", "read as one address"),
    ] {
        let skipped = read(format!("::1\n{line}"), Trust::Restricts).unwrap().skipped.unwrap_or_default();
        assert!(skipped.starts_with("line 2") && skipped.contains(report), "{line}: {skipped}");
    }
    for error in ["Too many requests from 192.0.2.1", "<p>Your address is 192.0.2.1</p>"] {
        assert!(read(error, Trust::Restricts).unwrap_err().contains("no entry"), "{error}");
    }
}

#[test]
fn takes_no_address_that_the_source_does_not_refuse() {
    assert_eq!(cidrs("-A INPUT -s 1.0.0.1/32 -d 2.0.0.2/32 -j DROP"), "1.0.0.1/32");
    let rules = r#"[{"configuration": {"target": "ip", "value": "1.0.0.1"}, "mode": "whitelist"}]"#;
    assert!(read(rules, Trust::Restricts).unwrap_err().contains("whitelist"));
    assert!(read(rules, Trust::Grants).is_ok());
}

#[test]
fn drops_whole_private_blocks() {
    let loaded = read("10.0.0.0/8\n0.0.0.0/0\nfc00::/7\n10.1.0.0/16", Trust::Restricts).unwrap();
    assert_eq!(loaded.networks.to_cidrs(), ["10.1.0.0/16"]);
    assert!(read("10.0.0.0/8", Trust::Restricts).unwrap_err().contains("covers a private block"));
}

proptest! {
    #![proptest_config(crate::testing::seeded())]
    #[test]
    fn agrees_with_a_scan(ranges in prop::collection::vec((0..1024u32, 23..=32u8), 0..12), probe in 0..1100u32) {
        let entries: Vec<_> = ranges.iter().map(|&(bits, length)| IpNet::new(Ipv4Addr::from(bits).into(), length).unwrap()).collect();
        let (networks, probe) = (Networks::of(entries.clone()), IpAddr::from(Ipv4Addr::from(probe)));
        prop_assert_eq!(networks.contains(probe), entries.iter().any(|entry| entry.contains(&probe)));
        prop_assert_eq!(networks.to_cidrs(), IpNet::aggregate(&entries).iter().map(IpNet::to_string).collect::<Vec<_>>());
    }

    #[test]
    fn only_whole_bytes_are_read_back(addresses: Vec<IpAddr>, at: prop::sample::Index, flip in 1..=255u8) {
        let networks = Networks::of(addresses.into_iter().map(IpNet::from));
        let mut bytes = networks.to_bytes();
        prop_assert_eq!(Networks::from_bytes(&bytes), Some(networks));
        prop_assert_eq!(Networks::from_bytes(&bytes[..at.index(bytes.len())]), None);
        *at.get_mut(&mut bytes) ^= flip;
        prop_assert_eq!(Networks::from_bytes(&bytes), None);
    }
}
