//! What a field holds, guessed from the whole words of its name. When in doubt it is left alone.
//!
//! The lists are in lower case without accents. An entry may span up to three words, so that
//! `firstname` also covers `first_name` and `firstName`.

use std::sync::LazyLock;

use aho_corasick::{AhoCorasick, AhoCorasickKind, Match};

use super::Role;

const SECRET: &str = "pass passwd pwd pw psw pswd passphrase passcode secret secreto segreto segredo geheim geheimzahl \
    motdepasse mdp clave senha palavrapasse paroladordine pin pincode otp totp mfa tan onetime twofactor fa \
    verificationcode securitycode authcode authenticationcode accesscode smscode recoverycode backupcode \
    confirmationcode securityanswer einmalcode sicherheitscode bestatigungscode bestaetigungscode codedesecurite \
    codedeverification codigodeseguridad codigodeseguranca codigodeverificacion codigodeverificacao codicedisicurezza \
    codicediverifica beveiligingscode verificatiecode card cardnumber cardnum cardno creditcard ccnumber ccnum ccno \
    ccexp pan cvc cvv csc cvn ccv kreditkarte kartennummer kreditkartennummer prufnummer pruefnummer carte \
    cryptogramme tarjeta cartao carta kaartnummer creditcardnummer iban bic accountnumber routingnumber sortcode \
    kontonummer rekeningnummer numerodecompte numerodecuenta ssn socialsecurity bsn apikey privatekey";

/// Secret even inside a longer word, as in `newpassword`.
const SECRET_STEMS: [&str; 5] = ["password", "passwort", "kennwort", "wachtwoord", "contrasena"];

/// Words that make the field something other than what a visitor wrote about themselves.
const OTHER: &str = "id uid uuid token csrf xsrf nonce hash key code captcha recaptcha file filename attachment url type \
    count consent optin login company organization organisation business firma societe entreprise empresa \
    azienda bedrijf";

const TELLING: [(Role, &str); 6] = [
    (
        Role::Text,
        "message msg comments subject notes note feedback enquiry inquiry nachricht kommentar betreff \
        bemerkung anmerkungen commentaire sujet objet mensaje comentario comentarios asunto mensagem assunto \
        messaggio commento oggetto bericht opmerking opmerkingen onderwerp",
    ),
    (Role::Email, "email mail emailaddress emailadresse emailadres courriel correo correio postaelettronica"),
    (
        Role::Phone,
        "phone phonenumber telephone tel mobile cellphone telefon telefonnummer handy handynummer \
        rufnummer telefono movil celular telefone telemovel cellulare telefoon telefoonnummer mobiel",
    ),
    (Role::FirstName, "firstname fname givenname forename vorname prenom primeironome primernombre voornaam"),
    (
        Role::LastName,
        "lastname lname surname familyname nachname familienname nomdefamille apellido apellidos \
        sobrenome apelido cognome achternaam",
    ),
    (Role::Name, "fullname yourname realname nomcomplet nombrecompleto nomecompleto volledigenaam"),
];

/// Products and pets have names too, so these count only alone or among `FILLER`.
const VAGUE: [(Role, &str); 4] = [
    (Role::FirstName, "first nombre nome"),
    (Role::LastName, "last nom"),
    (Role::Name, "name naam author"),
    (Role::Text, "comment"),
];

const FILLER: &str = "your my contact customer client billing shipping sender visitor guest member lead user author \
    comment form forms field fields input txt data wpforms ihr dein kontakt votre tu su seu tuo uw je";

/// No entry of a list is shorter, but for one that only keeps a field from being read.
const SHORTEST_NAME: usize = 3;
/// Bounds the work on a long name. Its end is kept, because frameworks put their prefixes first.
const LONGEST_NAME: usize = 128;
const MAX_SPAN_WORDS: u32 = 3;

/// Every entry of the lists, found in one pass over a name.
static ENTRIES: LazyLock<Option<(AhoCorasick, Vec<Entry>)>> = LazyLock::new(|| {
    let telling = TELLING.iter().enumerate().map(|(rank, (_, list))| (Entry::Telling(rank), *list));
    let vague = VAGUE.iter().enumerate().map(|(rank, (_, list))| (Entry::Vague(rank), *list));
    let stems = SECRET_STEMS.map(|stem| (Entry::SecretStem, stem));
    let lists = [(Entry::Secret, SECRET), (Entry::Other, OTHER)].into_iter().chain(stems).chain(telling).chain(vague);
    let (entries, words): (Vec<_>, Vec<_>) =
        lists.flat_map(|(entry, list)| list.split(' ').map(move |word| (entry, word))).unzip();
    Some((AhoCorasick::builder().kind(Some(AhoCorasickKind::DFA)).prefilter(false).build(words).ok()?, entries))
});

/// Of the entries in a name, the least decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Entry {
    Secret,
    SecretStem,
    Other,
    /// With its place in `TELLING`.
    Telling(usize),
    /// With its place in `VAGUE`. It counts only as the last word.
    Vague(usize),
}

impl Role {
    pub fn guess(field_name: &[u8]) -> Self {
        if field_name.len() < SHORTEST_NAME {
            return Self::Ignore;
        }
        let name = Words::of(field_name);
        let found = match name.entry() {
            Some(Entry::Telling(rank)) => TELLING.get(rank),
            Some(Entry::Vague(rank)) => VAGUE.get(rank).filter(|(_, list)| name.is_only(list)),
            _ => None,
        };
        found.map_or(Self::Ignore, |&(role, _)| role)
    }

    /// Whether the field may hold a password, a code or payment details, and so must not be read.
    pub fn is_secret(field_name: &[u8]) -> bool {
        matches!(Words::of(field_name).entry(), Some(Entry::Secret | Entry::SecretStem))
    }
}

/// A name's letters, with nothing between its words. It allocates nothing, since a body can have thousands of names.
struct Words {
    buffer: [u8; LONGEST_NAME],
    length: usize,
    /// One bit for each letter, set where a word starts.
    starts: u128,
}

impl Words {
    fn of(name: &[u8]) -> Self {
        let name = name.rchunks(LONGEST_NAME).next().unwrap_or_default();
        match str::from_utf8(name) {
            Ok(text) if !text.is_ascii() => Self::split(text.chars()),
            _ => Self::split(name.iter().map(|&latin1| char::from(latin1))),
        }
    }

    fn split(letters: impl Iterator<Item = char>) -> Self {
        let (mut words, mut letters) = (Self { buffer: [0; LONGEST_NAME], length: 0, starts: 0 }, letters.peekable());
        let mut previous = ' ';
        while let Some(letter) = letters.next() {
            let is_hump = letter.is_ascii_uppercase()
                && (previous.is_ascii_lowercase() || letters.peek().is_some_and(char::is_ascii_lowercase));
            if let Some(slot) = words.buffer.get_mut(words.length).filter(|_| plain(letter) != ' ') {
                // No list has a letter beyond ASCII, so any other byte can stand for one.
                *slot = plain(letter).try_into().unwrap_or(u8::MAX);
                words.starts |= u128::from(is_hump || plain(previous) == ' ') << words.length;
                words.length += 1;
            }
            previous = letter;
        }
        words
    }

    fn letters(&self) -> &[u8] {
        self.buffer.get(..self.length).unwrap_or_default()
    }

    fn is_edge(&self, at: usize) -> bool {
        at >= self.length || self.starts >> at & 1 == 1
    }

    fn entry(&self) -> Option<Entry> {
        let Some((search, entries)) = &*ENTRIES else { return Some(Entry::Secret) };
        let counts = |found: Match| {
            let entry = *entries.get(found.pattern().as_usize())?;
            let breaks = (self.starts >> found.start() >> 1 & ((1 << (found.len() - 1)) - 1)).count_ones();
            let is_whole = self.is_edge(found.start()) && self.is_edge(found.end()) && breaks < MAX_SPAN_WORDS;
            match entry {
                Entry::SecretStem => breaks == 0,
                Entry::Vague(_) => is_whole && breaks == 0 && found.end() == self.length,
                _ => is_whole,
            }
            .then_some(entry)
        };
        search.try_find_overlapping_iter(self.letters()).ok()?.filter_map(counts).min()
    }

    fn backwards(&self) -> impl Iterator<Item = &[u8]> {
        let (mut rest, mut starts) = (self.letters(), self.starts);
        std::iter::from_fn(move || {
            let start = starts.checked_ilog2()?;
            let (before, word) = rest.split_at_checked(start as usize)?;
            (rest, starts) = (before, starts ^ 1 << start);
            Some(word)
        })
    }

    fn is_only(&self, list: &str) -> bool {
        // `user_name` is a login far more often than a person's name.
        !self.backwards().take(2).eq([b"name", b"user"])
            && self.backwards().all(|word| is_in(list, word) || is_in(FILLER, word) || word == b"name")
    }
}

fn is_in(list: &str, word: &[u8]) -> bool {
    list.as_bytes().split(|byte| *byte == b' ').any(|entry| entry == word)
}

/// A letter in lower case without its accent, or a space for whatever separates words.
fn plain(letter: char) -> char {
    match letter {
        'à'..='å' | 'À'..='Å' => 'a',
        'ç' | 'Ç' => 'c',
        'è'..='ë' | 'È'..='Ë' => 'e',
        'ì'..='ï' | 'Ì'..='Ï' => 'i',
        'ñ' | 'Ñ' => 'n',
        'ò'..='ö' | 'Ò'..='Ö' => 'o',
        'ù'..='ü' | 'Ù'..='Ü' => 'u',
        _ if letter.is_ascii() && !letter.is_ascii_alphabetic() => ' ',
        _ => letter.to_ascii_lowercase(),
    }
}
