//! What a field holds, guessed from the whole words of its name. When in doubt it is left alone.
//!
//! The lists are in lower case without accents. An entry may span up to three words, so that
//! `firstname` also covers `first_name` and `firstName`.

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

impl Role {
    pub fn guess(field_name: &[u8]) -> Self {
        let name = Words::of(field_name);
        if name.is_secret() || name.has(OTHER) {
            return Self::Ignore;
        }
        let telling = TELLING.iter().find(|(_, list)| name.has(list));
        let vague = || VAGUE.iter().find(|(_, list)| name.is_only(list));
        telling.or_else(vague).map_or(Self::Ignore, |&(role, _)| role)
    }

    /// Whether the field may hold a password, a code or payment details, and so must not be read.
    pub fn is_secret(field_name: &[u8]) -> bool {
        Words::of(field_name).is_secret()
    }
}

struct Words(Vec<String>);

impl Words {
    /// Bounds the work on a long name. Its end is kept, because frameworks put their prefixes first.
    const LONGEST: usize = 128;

    fn of(name: &[u8]) -> Self {
        let name = name.rchunks(Self::LONGEST).next().unwrap_or_default();
        let letters: Vec<char> = match std::str::from_utf8(name) {
            Ok(text) => text.chars().collect(),
            Err(_) => name.iter().map(|&latin1| char::from(latin1)).collect(),
        };
        let mut spaced = String::new();
        let mut previous = ' ';
        for (at, &letter) in letters.iter().enumerate() {
            let leads_word = || letters.get(at + 1).is_some_and(char::is_ascii_lowercase);
            if letter.is_ascii_uppercase() && (previous.is_ascii_lowercase() || leads_word()) {
                spaced.push(' ');
            }
            spaced.push(plain(letter));
            previous = letter;
        }
        Self(spaced.split_ascii_whitespace().map(str::to_owned).collect())
    }

    fn is_secret(&self) -> bool {
        self.has(SECRET) || self.0.iter().any(|word| SECRET_STEMS.iter().any(|stem| word.contains(stem)))
    }

    fn has(&self, list: &str) -> bool {
        (1..=3).flat_map(|length| self.0.windows(length)).any(|words| is_in(list, &words.concat()))
    }

    fn is_only(&self, list: &str) -> bool {
        // `user_name` is a login far more often than a person's name.
        !matches!(self.0.as_slice(), [.., user, name] if user == "user" && name == "name")
            && self.0.last().is_some_and(|word| is_in(list, word))
            && self.0.iter().all(|word| is_in(list, word) || is_in(FILLER, word) || word == "name")
    }
}

fn is_in(list: &str, word: &str) -> bool {
    memchr::memmem::find_iter(list.as_bytes(), word).any(|at| {
        let is_edge = |at: usize| list.as_bytes().get(at).is_none_or(|&byte| byte == b' ');
        is_edge(at.wrapping_sub(1)) && is_edge(at + word.len())
    })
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
