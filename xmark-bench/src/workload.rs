//! Endless seeded streams of XQuery Update statements for a generated document.

use std::collections::VecDeque;

use crate::Scale;
use crate::random::Random;

#[derive(Clone, Copy)]
enum Event {
    Bid,
    Mail,
    Interest,
    Join,
    List,
    Open,
    Close,
    Retract,
    Leave,
    Delist,
    Archive,
    Redescribe,
    Restyle,
    Homepage,
    PersonName,
    Income,
    ItemName,
    Location,
    Reserve,
    Price,
    Buyer,
}

/// How many of every hundred everyday statements are of each kind.
const MIX: [(Event, usize); 21] = [
    (Event::Bid, 17),
    (Event::Mail, 8),
    (Event::Interest, 3),
    (Event::Join, 4),
    (Event::List, 4),
    (Event::Open, 4),
    (Event::Close, 4),
    (Event::Retract, 6),
    (Event::Leave, 4),
    (Event::Delist, 4),
    (Event::Archive, 4),
    (Event::Redescribe, 4),
    (Event::Restyle, 2),
    (Event::Homepage, 3),
    (Event::PersonName, 6),
    (Event::Income, 4),
    (Event::ItemName, 3),
    (Event::Location, 3),
    (Event::Reserve, 4),
    (Event::Price, 6),
    (Event::Buyer, 3),
];

/// How many insertions a steady stream lets stand before it takes the oldest back.
const STANDING: usize = 32;

/// The numbers of the records of one kind that statements may address. Never empty.
struct Live(Vec<u32>);

impl Live {
    /// A fifth of the traffic goes to a few popular records, so that views of one record see changes at any scale.
    fn pick(&self, random: &mut Random) -> u32 {
        let among = if random.chance(0.2) { self.0.len().min(64) } else { self.0.len() };
        random.pick(&self.0[..among])
    }

    /// The last record stays listed after its deletion. Statements on a missing record do nothing.
    fn take(&mut self, random: &mut Random) -> u32 {
        match self.0.len() {
            1 => self.0[0],
            len => self.0.swap_remove(random.below(len as u32) as usize),
        }
    }
}

/// An endless iterator of statements, without their closing `;`.
///
/// ```
/// use xqview_xmark_bench::{Scale, Workload};
///
/// let statements: Vec<String> = Workload::everyday(Scale::new(0.01)?, 1).take(100).collect();
/// assert_eq!(statements.iter().filter(|text| text.contains("<bidder>")).count(), 17);
/// # anyhow::Ok(())
/// ```
pub struct Workload {
    scale: Scale,
    random: Random,
    /// What is left of the current hundred. Dealing from a deck gives every stretch of the stream the same mix.
    deck: Vec<Event>,
    people: Live,
    items: Live,
    auctions: Live,
    /// Closed auctions have no id, and go by their item.
    sales: Live,
    next_id: u32,
    /// In a steady stream, the statements that take back the standing insertions, oldest first.
    take_backs: Option<VecDeque<String>>,
}

impl Workload {
    /// An auction site's day: bids, mail and edits, with people, items and auctions coming and going.
    pub fn everyday(scale: Scale, seed: u64) -> Self {
        Self {
            scale,
            random: Random::new(seed),
            deck: Vec::new(),
            people: Live((0..scale.people).collect()),
            items: Live((0..scale.items).collect()),
            auctions: Live((0..scale.open_auctions).collect()),
            sales: Live((scale.open_auctions..scale.items).map(|auction| scale.item_of(auction)).collect()),
            next_id: scale.people.max(scale.items),
            take_backs: None,
        }
    }

    /// Keeps the source's size steady: it deletes nothing but what it inserted, and all of that. Ids are never reused.
    pub fn steady(scale: Scale, seed: u64) -> Self {
        Self { take_backs: Some(VecDeque::new()), ..Self::everyday(scale, seed) }
    }

    fn deal(&mut self) -> Event {
        use Event::{Archive, Delist, Leave, Redescribe, Retract};
        loop {
            match self.deck.pop() {
                Some(Retract | Leave | Delist | Archive | Redescribe) if self.take_backs.is_some() => {}
                Some(event) => return event,
                None => {
                    self.deck.extend(MIX.iter().flat_map(|&(event, share)| std::iter::repeat_n(event, share)));
                    self.random.shuffle(&mut self.deck);
                }
            }
        }
    }

    fn statement(&mut self, event: Event) -> String {
        let r = &mut self.random;
        match event {
            Event::Bid => self.bid(),
            Event::Mail => self.mail(),
            Event::Interest => self.interest(),
            Event::Join => self.join(),
            Event::List => self.list(),
            Event::Open => self.open(),
            Event::Close => self.close(),
            Event::Retract => delete(auction(self.auctions.pick(r)) + r.pick(&["/bidder[1]", "/bidder[last()]"])),
            Event::Leave => delete(person(self.people.take(r))),
            Event::Delist => delete(item(self.items.take(r))),
            Event::Archive => delete(sale(self.sales.take(r))),
            Event::Redescribe => format!(
                "for $old in {}/description return replace node $old with \
                 <description><text>{} {}</text></description>",
                item(self.items.pick(r)),
                r.phrase(5),
                if r.chance(0.3) { "gold" } else { "tin" },
            ),
            Event::Restyle => {
                let (from, to) = r.pick(&[("emph", "bold"), ("bold", "emph")]);
                let item = item(self.items.pick(r));
                format!("for $span in {item}/description//{from} return rename node $span as \"{to}\"")
            }
            Event::Homepage => format!(
                "for $who in {} return if ($who/homepage) then delete node $who/homepage else insert node \
                 <homepage>http://{}.example/</homepage> after ($who/emailaddress, $who/phone, $who/address)[last()]",
                person(self.people.pick(r)),
                r.word(),
            ),
            Event::PersonName => set(person(self.people.pick(r)) + "/name", r.full_name()),
            Event::Income => set(person(self.people.pick(r)) + "/profile/@income", r.income()),
            Event::ItemName => set(item(self.items.pick(r)) + "/name", r.phrase(2)),
            Event::Location => set(item(self.items.pick(r)) + "/location", r.pick(&crate::words::COUNTRIES)),
            Event::Reserve => set(auction(self.auctions.pick(r)) + "/reserve", r.price()),
            Event::Price => set(sale(self.sales.pick(r)) + "/price", r.price()),
            Event::Buyer => {
                change_buyer(&format!("item{}", self.sales.pick(r)), &format!("person{}", self.people.pick(r)))
            }
        }
    }

    fn bid(&mut self) -> String {
        let r = &mut self.random;
        let auction = auction(self.auctions.pick(r));
        let (date, time, who, raise, price) = (r.date(), r.time(), self.people.pick(r), r.raise(), r.price());
        self.take_back_later(format!("{auction}/bidder[last()]"));
        format!(
            "for $price in {auction}/current return (insert node <bidder><date>{date}</date><time>{time}</time>\
             <personref person=\"person{who}\"/><increase>{raise}</increase></bidder> before $price, \
             replace value of node $price with \"{price}\")"
        )
    }

    fn mail(&mut self) -> String {
        let r = &mut self.random;
        let item = item(self.items.pick(r));
        let (from, to, date, text) = (r.name(), r.name(), r.date(), r.phrase(6));
        self.take_back_later(format!("{item}/mailbox/mail[last()]"));
        format!(
            "for $box in {item}/mailbox return insert node <mail><from>{from}</from><to>{to}</to><date>{date}</date>\
             <text>{text}</text></mail> as last into $box"
        )
    }

    fn interest(&mut self) -> String {
        let person = person(self.people.pick(&mut self.random));
        let topic = self.random.below(self.scale.categories);
        self.take_back_later(format!("{person}/profile/interest[1]"));
        format!(
            "for $profile in {person}/profile return insert node <interest category=\"category{topic}\"/> \
             as first into $profile"
        )
    }

    fn join(&mut self) -> String {
        let id = self.enter(person, |workload| &mut workload.people);
        let r = &mut self.random;
        let (name, email, income, topic) = (r.full_name(), r.email(), r.income(), r.below(self.scale.categories));
        format!(
            "insert node <person id=\"person{id}\"><name>{name}</name><emailaddress>{email}</emailaddress>\
             <profile income=\"{income}\"><interest category=\"category{topic}\"/><business>Yes</business></profile>\
             </person> as last into /site/people"
        )
    }

    fn list(&mut self) -> String {
        let id = self.enter(item, |workload| &mut workload.items);
        let r = &mut self.random;
        let (place, name, text, stress) = (r.country(), r.phrase(2), r.phrase(4), r.word());
        let (topic, (region, _)) = (r.below(self.scale.categories), r.pick(&self.scale.regions));
        format!(
            "insert node <item id=\"item{id}\"><location>{place}</location><quantity>1</quantity><name>{name}</name>\
             <payment>Cash</payment><description><text>{text} <emph>{stress}</emph></text></description><shipping/>\
             <incategory category=\"category{topic}\"/><mailbox/></item> as last into /site/regions/{region}"
        )
    }

    fn open(&mut self) -> String {
        let r = &mut self.random;
        let (price, reserve, date) = (r.price(), r.price(), r.date());
        let (item, seller) = (self.items.pick(r), self.people.pick(r));
        let id = self.enter(auction, |workload| &mut workload.auctions);
        format!(
            "insert node <open_auction id=\"open_auction{id}\"><initial>{price}</initial><reserve>{reserve}</reserve>\
             <current>{price}</current><itemref item=\"item{item}\"/><seller person=\"person{seller}\"/>\
             <annotation><author person=\"person{seller}\"/><happiness>5</happiness></annotation>\
             <quantity>1</quantity><type>Featured</type><interval><start>{date}</start><end>{date}</end></interval>\
             </open_auction> as last into /site/open_auctions"
        )
    }

    /// Records a sale. In an everyday stream, an open auction ends in the same statement.
    fn close(&mut self) -> String {
        let item = match self.take_backs {
            Some(_) => self.enter(sale, |workload| &mut workload.sales),
            None => self.items.pick(&mut self.random),
        };
        let r = &mut self.random;
        let (seller, buyer, price, date, word) =
            (self.people.pick(r), self.people.pick(r), r.price(), r.date(), r.word());
        let record = format!(
            "insert node <closed_auction><seller person=\"person{seller}\"/><buyer person=\"person{buyer}\"/>\
             <itemref item=\"item{item}\"/><price>{price}</price><date>{date}</date><quantity>1</quantity>\
             <type>Featured</type><annotation><author person=\"person{buyer}\"/><description><parlist><listitem>\
             <parlist><listitem><text><emph><keyword>{word}</keyword></emph></text></listitem></parlist></listitem>\
             </parlist></description><happiness>8</happiness></annotation></closed_auction> \
             as last into /site/closed_auctions"
        );
        if self.take_backs.is_some() {
            return record;
        }
        self.sales.0.push(item);
        format!("({record}, {})", delete(auction(self.auctions.take(r))))
    }

    /// Numbers a new record. A steady stream will delete it, and an everyday stream may address it.
    fn enter(&mut self, path: fn(u32) -> String, live: fn(&mut Self) -> &mut Live) -> u32 {
        let id = self.next_id;
        self.next_id += 1;
        match self.take_backs {
            Some(_) => self.take_back_later(path(id)),
            None => live(self).0.push(id),
        }
        id
    }

    fn take_back_later(&mut self, path: String) {
        if let Some(take_backs) = &mut self.take_backs {
            take_backs.push_back(delete(path));
        }
    }
}

impl Iterator for Workload {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        if let Some(take_backs) = self.take_backs.as_mut().filter(|standing| standing.len() > STANDING) {
            return take_backs.pop_front();
        }
        let event = self.deal();
        Some(self.statement(event))
    }
}

/// The statement that gives the sale of `item` to `buyer`.
pub(crate) fn change_buyer(item: &str, buyer: &str) -> String {
    set(sale_of(item) + "/buyer/@person", buyer)
}

fn person(id: u32) -> String {
    format!("/site/people/person[@id = \"person{id}\"]")
}

fn item(id: u32) -> String {
    format!("/site/regions/*/item[@id = \"item{id}\"]")
}

fn auction(id: u32) -> String {
    format!("/site/open_auctions/open_auction[@id = \"open_auction{id}\"]")
}

fn sale(item: u32) -> String {
    sale_of(&format!("item{item}"))
}

fn sale_of(item: &str) -> String {
    format!("/site/closed_auctions/closed_auction[itemref/@item = \"{item}\"]")
}

fn delete(path: String) -> String {
    format!("delete nodes {path}")
}

fn set(path: String, value: impl std::fmt::Display) -> String {
    format!("for $field in {path} return replace value of node $field with \"{value}\"")
}
