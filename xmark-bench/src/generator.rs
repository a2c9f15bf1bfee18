//! Documents of the XMark DTD. Fan-outs and text lengths follow those measured on XMark's own documents.

use std::io::{self, BufWriter, Write};

use crate::random::{Cents, Random};
use crate::{Scale, words};

/// Streams a document to `out` in constant memory. The same scale and seed give the same bytes.
///
/// ```
/// use xqview_xmark_bench::{Scale, generate};
///
/// let mut xml = Vec::new();
/// generate(Scale::new(0.001)?, 1, &mut xml)?;
/// assert!(xml.ends_with(b"</site>\n"));
/// # anyhow::Ok(())
/// ```
pub fn generate(scale: Scale, seed: u64, out: impl Write) -> io::Result<()> {
    let mut generator = Generator { scale, random: Random::new(seed), out: BufWriter::with_capacity(1 << 16, out) };
    generator.site()?;
    generator.out.flush()
}

const MARKUP: [&str; 3] = ["bold", "keyword", "emph"];

struct Generator<W: Write> {
    scale: Scale,
    random: Random,
    out: BufWriter<W>,
}

type Written = io::Result<()>;

impl<W: Write> Generator<W> {
    fn site(&mut self) -> Written {
        let scale = self.scale;
        self.put(&["<?xml version=\"1.0\"?>\n<site>\n<regions>\n"])?;
        let mut first = 0;
        for (region, items) in scale.regions {
            self.list(region, items, |g, n| g.item(first + n))?;
            first += items;
        }
        self.put(&["</regions>\n"])?;
        self.list("categories", scale.categories, Self::category)?;
        self.list("catgraph", scale.categories, |g, _| {
            let [from, to] = [(); 2].map(|()| g.random.below(scale.categories));
            writeln!(g.out, "<edge from=\"category{from}\" to=\"category{to}\"/>")
        })?;
        self.list("people", scale.people, Self::person)?;
        self.list("open_auctions", scale.open_auctions, Self::open_auction)?;
        self.list("closed_auctions", scale.closed_auctions, Self::closed_auction)?;
        self.put(&["</site>\n"])
    }

    fn item(&mut self, id: u32) -> Written {
        let featured = if self.random.chance(0.1) { " featured=\"yes\"" } else { "" };
        writeln!(self.out, "<item id=\"item{id}\"{featured}>")?;
        self.leaf("location", Random::country)?;
        self.quantity()?;
        self.title()?;
        self.leaf("payment", |r| some_of(r, &words::PAYMENTS))?;
        self.description()?;
        self.leaf("shipping", |r| some_of(r, &words::SHIPPING))?;
        for _ in 0..=self.random.count(2.8) {
            self.category_reference("incategory")?;
        }
        let mails = self.random.count(1.0);
        self.list("mailbox", mails, |g, _| g.element("mail", Self::mail))?;
        self.put(&["</item>\n"])
    }

    fn mail(&mut self) -> Written {
        for party in ["from", "to"] {
            self.leaf(party, |r| format!("{} {}", r.full_name(), r.email()))?;
        }
        self.leaf("date", Random::date)?;
        self.text()
    }

    fn category(&mut self, id: u32) -> Written {
        writeln!(self.out, "<category id=\"category{id}\">")?;
        self.title()?;
        self.description()?;
        self.put(&["</category>\n"])
    }

    fn person(&mut self, id: u32) -> Written {
        writeln!(self.out, "<person id=\"person{id}\">")?;
        self.leaf("name", Random::full_name)?;
        self.leaf("emailaddress", Random::email)?;
        self.optional("phone", |r| format!("+{} ({}) {}", r.below(99), r.below(999), r.below(99_999_999)))?;
        if self.random.chance(0.5) {
            self.element("address", Self::address)?;
        }
        self.optional("homepage", |r| format!("http://{}.example/~{}", r.word(), r.name()))?;
        self.optional("creditcard", |r| [(); 4].map(|()| r.between(1000, 9999).to_string()).join(" "))?;
        if self.random.chance(0.5) {
            self.profile()?;
        }
        if self.random.chance(0.5) {
            let watches = self.random.count(3.8);
            self.list("watches", watches, |g, _| {
                writeln!(g.out, "<watch open_auction=\"open_auction{}\"/>", g.random.below(g.scale.open_auctions))
            })?;
        }
        self.put(&["</person>\n"])
    }

    fn address(&mut self) -> Written {
        self.leaf("street", |r| format!("{} {} St", r.between(1, 99), r.name()))?;
        self.leaf("city", Random::name)?;
        self.leaf("country", Random::country)?;
        self.optional("province", Random::name)?;
        self.leaf("zipcode", |r| r.between(3, 40).to_string())
    }

    fn profile(&mut self) -> Written {
        writeln!(self.out, "<profile income=\"{}\">", self.random.income())?;
        for _ in 0..self.random.count(3.0) {
            self.category_reference("interest")?;
        }
        self.optional("education", |r| r.pick(&words::EDUCATION))?;
        self.optional("gender", |r| r.pick(&["female", "male"]))?;
        self.leaf("business", |r| r.pick(&["Yes", "No"]))?;
        self.optional("age", |r| (18 + r.count(13.0).min(70)).to_string())?;
        self.put(&["</profile>\n"])
    }

    fn open_auction(&mut self, id: u32) -> Written {
        writeln!(self.out, "<open_auction id=\"open_auction{id}\">")?;
        let mut price = self.random.price();
        self.leaf("initial", |_| price.to_string())?;
        self.optional("reserve", |r| Cents(price.0 * (120 + r.count(280.0)) / 100).to_string())?;
        for _ in 0..self.random.count(5.0) {
            let raise = self.random.raise();
            price.0 += raise.0;
            self.element("bidder", |g| {
                g.leaf("date", Random::date)?;
                g.leaf("time", Random::time)?;
                g.person_reference("personref")?;
                g.leaf("increase", |_| raise.to_string())
            })?;
        }
        self.leaf("current", |_| price.to_string())?;
        self.optional("privacy", |r| r.pick(&["Yes", "No"]))?;
        self.item_reference(id)?;
        self.person_reference("seller")?;
        self.element("annotation", Self::annotation)?;
        self.quantity()?;
        self.auction_type()?;
        self.element("interval", |g| ["start", "end"].iter().try_for_each(|name| g.leaf(name, Random::date)))?;
        self.put(&["</open_auction>\n"])
    }

    fn closed_auction(&mut self, number: u32) -> Written {
        self.element("closed_auction", |g| {
            g.person_reference("seller")?;
            g.person_reference("buyer")?;
            g.item_reference(g.scale.open_auctions + number)?;
            g.leaf("price", |r| r.price().to_string())?;
            g.leaf("date", Random::date)?;
            g.quantity()?;
            g.auction_type()?;
            g.element("annotation", Self::annotation)
        })
    }

    fn annotation(&mut self) -> Written {
        self.person_reference("author")?;
        self.description()?;
        self.leaf("happiness", |r| r.between(1, 10).to_string())
    }

    fn auction_type(&mut self) -> Written {
        self.leaf("type", |r| [r.pick(&["Regular", "Featured"]), if r.chance(0.04) { ", Dutch" } else { "" }].concat())
    }

    fn quantity(&mut self) -> Written {
        self.leaf("quantity", |r| (1 + r.count(0.085)).to_string())
    }

    fn title(&mut self) -> Written {
        let words = self.random.between(1, 4);
        self.leaf("name", |r| r.phrase(words))
    }

    fn description(&mut self) -> Written {
        self.element("description", |g| g.block(&[0.3, 0.2]))
    }

    /// A text or a list. `list_chances` has the chance of a list at this depth and at each one below.
    fn block(&mut self, list_chances: &[f64]) -> Written {
        match list_chances {
            [chance, deeper @ ..] if self.random.chance(*chance) => {
                let items = 2 + self.random.count(1.1).min(3);
                self.list("parlist", items, |g, _| g.element("listitem", |g| g.block(deeper)))
            }
            _ => self.text(),
        }
    }

    fn text(&mut self) -> Written {
        self.put(&["<text>\n"])?;
        self.words(28.0)?;
        for _ in 0..self.random.count(1.76) {
            self.markup(None)?;
            self.words(28.0)?;
        }
        self.put(&["\n</text>\n"])
    }

    fn markup(&mut self, within: Option<usize>) -> Written {
        let kind = match within {
            Some(outer) => (outer + self.random.between(1, 2) as usize) % MARKUP.len(),
            None => self.random.below(3) as usize,
        };
        self.put(&["<", MARKUP[kind], "> "])?;
        self.words(5.0)?;
        if self.random.chance(0.115) {
            self.markup(Some(kind))?;
        }
        self.put(&["</", MARKUP[kind], "> "])
    }

    fn words(&mut self, mean: f64) -> Written {
        (0..=self.random.count(mean)).try_for_each(|_| {
            let word = self.random.word();
            self.put(&[word, " "])
        })
    }

    fn person_reference(&mut self, name: &str) -> Written {
        writeln!(self.out, "<{name} person=\"person{}\"/>", self.random.below(self.scale.people))
    }

    fn category_reference(&mut self, name: &str) -> Written {
        writeln!(self.out, "<{name} category=\"category{}\"/>", self.random.below(self.scale.categories))
    }

    fn item_reference(&mut self, auction: u32) -> Written {
        writeln!(self.out, "<itemref item=\"item{}\"/>", self.scale.item_of(auction))
    }

    fn list(&mut self, name: &str, count: u32, mut member: impl FnMut(&mut Self, u32) -> Written) -> Written {
        self.element(name, |g| (0..count).try_for_each(|n| member(g, n)))
    }

    fn element(&mut self, name: &str, content: impl FnOnce(&mut Self) -> Written) -> Written {
        self.put(&["<", name, ">\n"])?;
        content(self)?;
        self.put(&["</", name, ">\n"])
    }

    fn optional<T: AsRef<str>>(&mut self, name: &str, value: impl FnOnce(&mut Random) -> T) -> Written {
        if self.random.chance(0.5) { self.leaf(name, value) } else { Ok(()) }
    }

    fn leaf<T: AsRef<str>>(&mut self, name: &str, value: impl FnOnce(&mut Random) -> T) -> Written {
        let value = value(&mut self.random);
        self.put(&["<", name, ">", value.as_ref(), "</", name, ">\n"])
    }

    fn put(&mut self, parts: &[&str]) -> Written {
        parts.iter().try_for_each(|part| self.out.write_all(part.as_bytes()))
    }
}

fn some_of(random: &mut Random, choices: &[&str]) -> String {
    choices.iter().copied().filter(|_| random.chance(0.5)).collect::<Vec<_>>().join(", ")
}
