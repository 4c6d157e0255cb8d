use super::Role::{Email, FirstName, Ignore, LastName, Name, Phone, Text};
use super::*;

fn form(fields: &[(Role, &str)]) -> Found {
    let mut patterns = Patterns::default();
    for (role, value) in fields {
        patterns.see(*role, value.as_bytes(), false, &Domains::default());
    }
    patterns.found()
}

fn one(role: Role, value: &[u8], is_cut: bool) -> Found {
    let mut patterns = Patterns::default();
    patterns.see(role, value, is_cut, &Domains::default());
    patterns.found()
}

/// Checks each of the values, which a bar separates.
#[track_caller]
fn each(role: Role, values: &str, expected: Found) {
    for value in values.split('|') {
        assert_eq!(form(&[(role, value)]), expected, "{value:?} as {role:?}");
    }
}

#[test]
fn people_show_nothing() {
    let names = "Testa|Botha|Cebotari|Ng|O'Brien|Brzęczyszczykiewicz|Brzeczyszczykiewicz|Krzysztof|Wertheimer|Liberty|\
        Doherty|McDonald|DeShawn|DeShawnMcDonald|JohnSmithPhD|SCHWARTZKOPF|mCdONALD|aLeXaNdEr|Wertz|Trew|Reza|Azer|\
        Lingling|Foo|Doe|Testé|Mkrtchyan|Иванов|山田|محمد|";
    for role in [FirstName, LastName, Name, Text] {
        each(role, names, Found::default());
    }
    for name in names.split('|') {
        each(Email, &format!("{name}@example.com|{name}+test@gmail.com"), Found::default());
    }
    each(Phone, "+1 (415) 555-0132|030 1234567|+65 8888 8888|0800 111111|112", Found::default());
    each(Text, "A test drive, please|Your page says lorem ipsum|My qwerty keys stick|hahaha|......", Found::default());
}

#[test]
fn other_charsets_show_nothing() {
    for name in [&b"Test\xe9"[..], b"M\xfcller", b"\x83A\x83b\x83C\x83d\x83E\x83f", b"\x1b$BxKqPzLmWvB\x1b(B"] {
        assert_eq!(one(Name, name, false), Found::default());
    }
}

#[test]
fn finds_test_data() {
    let found = Found { test_data: true, ..Found::default() };
    each(Name, "test|Test User|Anna Test|test123|John Doe|foo bar", found);
    each(Email, "test@test.com|test.user@example.com|foo@bar.com", found);
    each(Text, "This is a test.|test test|Lorem ipsum dolor sit amet", found);
    assert_eq!(form(&[(FirstName, "John"), (LastName, "Doe")]), found);
}

#[test]
fn finds_mash() {
    let found = Found { mash: true, ..Found::default() };
    for role in [Name, Text, Phone] {
        each(role, "asdf|asdfgh|QWERTY|azerty|poiuyt|aaaaaa|asdasd|xKqPzLmWvB|asdf jkjkjk", found);
    }
    each(Email, "asdfgh@gmail.com", found);
}

#[test]
fn finds_sequences() {
    let found = Found { sequence: true, ..Found::default() };
    each(Name, "abcdef|123456789", found);
    each(Phone, "1111111111|(123) 456-7890|987654321", found);
}

#[test]
fn compares_the_names_of_one_person() {
    let same = |first, last| form(&[(LastName, last), (FirstName, first)]).same_names;
    assert!(same("Robertnub", " robertNUB ") && same("ИВАН", "Иван"));
    assert!(!same("Li", "Li") && !same("山田", "山田") && !same("", "") && !same("Anna", "Anne"));
    assert!(!form(&[(FirstName, "Ann"), (LastName, "Lee"), (FirstName, "Lee"), (LastName, "Park")]).same_names);
}

#[test]
fn only_a_message_may_be_long() {
    assert!([FirstName, LastName, Name, Email, Phone].iter().all(|&role| one(role, b"Anna", true).mash));
    assert!([Text, Ignore].iter().all(|&role| one(role, b"aaaaaa", true) == Found::default()));
}

#[test]
fn card_numbers_are_not_judged() {
    each(Phone, "0000 0000 0000 0000|8888-8888-8888-8888", Found::default());
    assert!(form(&[(Phone, "1111 1111 1111 1111")]).sequence);
}

#[test]
fn finds_disposable_domains() {
    each(Email, "a@mailinator.com|a@Sub.YOPMAIL.com.", Found { disposable_email: true, ..Found::default() });
    each(
        Email,
        "a@gmail.com|a@outlook.com|a@proton.me|a@qq.com|a@gmx.de|a@mailinator.com.example|a@",
        Found::default(),
    );
    let domains = Domains::new(&["Spam.example".into()], &["mailinator.com".into(), "ok.spam.example".into()]);
    assert!(domains.is_disposable(b"a.spam.example") && domains.is_disposable(b"yopmail.com"));
    for domain in ["a.mailinator.com", "ok.spam.example", "nospam.example"] {
        assert!(!domains.is_disposable(domain.as_bytes()), "{domain}");
    }
}

#[test]
fn guesses_roles() {
    for (role, names) in [
        (FirstName, "first_name firstName user[first_name] FNAME Vorname prénom nombre name[first]"),
        (LastName, "billing.last-name lname nom apellidos cognome achternaam"),
        (Name, "name your-name fullName contact[name] nome_completo author comment[author]"),
        (Email, "email E-Mail userEmail email2 correo comment[email]"),
        (Phone, "tel phone_number teléfono"),
        (Text, "message comment your-subject order_notes Nachricht"),
        (Ignore, "username user_name userName company_name pet_name filename hotel csrf_token message_id password x"),
    ] {
        for name in names.split(' ') {
            assert_eq!(Role::guess(name.as_bytes()), role, "{name}");
        }
    }
}

#[test]
fn knows_secrets() {
    let names =
        "newpassword user[passWord] PIN one-time-code 2fa cardNumber cvv2 IBAN mot_de_passe contraseña email_otp";
    for name in names.split(' ').map(str::as_bytes).chain([&b"contrase\xf1a"[..]]) {
        assert!(Role::is_secret(name) && Role::guess(name) == Ignore, "{}", name.escape_ascii());
    }
    assert!(!["shipping", "passenger", "email", ""].iter().any(|name| Role::is_secret(name.as_bytes())));
}
