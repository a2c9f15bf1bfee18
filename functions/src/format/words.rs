//! Numbers as English words, Roman numerals and letters.

const SMALL: &str = "Zero One Two Three Four Five Six Seven Eight Nine Ten Eleven Twelve Thirteen Fourteen Fifteen \
                     Sixteen Seventeen Eighteen Nineteen";
const TENS: [&str; 8] = ["Twenty", "Thirty", "Forty", "Fifty", "Sixty", "Seventy", "Eighty", "Ninety"];
const POWERS: [(u32, &str); 7] = [
    (18, "Quintillion"),
    (15, "Quadrillion"),
    (12, "Trillion"),
    (9, "Billion"),
    (6, "Million"),
    (3, "Thousand"),
    (2, "Hundred"),
];

/// In title case.
pub(super) fn cardinal(number: u64) -> String {
    if let Some((unit, word)) =
        POWERS.iter().map(|&(power, word)| (10u64.pow(power), word)).find(|found| number >= found.0)
    {
        let head = format!("{} {word}", cardinal(number / unit));
        return match number % unit {
            0 => head,
            rest @ 1..100 => format!("{head} and {}", cardinal(rest)),
            rest => format!("{head} {}", cardinal(rest)),
        };
    }
    match SMALL.split(' ').nth(number as usize) {
        Some(word) => word.to_owned(),
        None if number.is_multiple_of(10) => TENS[number as usize / 10 - 2].to_owned(),
        None => format!("{}-{}", cardinal(number / 10 * 10), cardinal(number % 10)),
    }
}

/// In title case.
pub(super) fn ordinal(number: u64) -> String {
    let endings = [
        ("One", "First"),
        ("Two", "Second"),
        ("Three", "Third"),
        ("ve", "fth"),
        ("Eight", "Eighth"),
        ("Nine", "Ninth"),
        ("y", "ieth"),
    ];
    let words = cardinal(number);
    let irregular = endings.iter().find_map(|(old, new)| Some(format!("{}{new}", words.strip_suffix(old)?)));
    irregular.unwrap_or(words + "th")
}

pub(super) fn ordinal_suffix(digits: &str) -> &'static str {
    match digits.as_bytes() {
        [.., b'1', _] => "th",
        [.., b'1'] => "st",
        [.., b'2'] => "nd",
        [.., b'3'] => "rd",
        _ => "th",
    }
}

/// In upper case.
pub(super) fn roman(number: u64) -> String {
    let mut out = "M".repeat(number as usize / 1000);
    for (unit, [one, five, ten]) in [(100, ['C', 'D', 'M']), (10, ['X', 'L', 'C']), (1, ['I', 'V', 'X'])] {
        match number as usize / unit % 10 {
            9 => out.extend([one, ten]),
            4 => out.extend([one, five]),
            digit => out.extend((digit >= 5).then_some(five).into_iter().chain(std::iter::repeat_n(one, digit % 5))),
        }
    }
    out
}

/// For numbers below 10,000.
pub(super) fn kanji(number: u64) -> String {
    let mut out = String::new();
    for (unit, sign) in [(1000, "千"), (100, "百"), (10, "十"), (1, "")] {
        let digit = (number / unit % 10) as usize;
        if digit > 0 {
            out.extend("一二三四五六七八九".chars().nth(digit - 1).filter(|_| digit > 1 || unit == 1));
            out += sign;
        }
    }
    out
}

/// Counts a, b, ..., z, aa, ab in an alphabet.
pub(super) fn letters(mut number: u64, alphabet: &[char]) -> String {
    let mut out = Vec::new();
    while number > 0 {
        out.push(alphabet[((number - 1) % alphabet.len() as u64) as usize]);
        number = (number - 1) / alphabet.len() as u64;
    }
    out.into_iter().rev().collect()
}
