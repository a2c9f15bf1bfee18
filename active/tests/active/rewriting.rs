//! Drawn systems, against rewriting by the book.

use fastrand::Rng;
use xqview_active::{Class, Options, Rewriting};

use crate::draw::Draw;
use crate::oracle::{Node, rewrite};
use crate::{seeds, system, tree};

fn limits() -> Options {
    Options::new().max_calls(2000).max_nodes(50_000)
}

fn forest(trees: impl IntoIterator<Item = Node>) -> Node {
    Node::new("forest", trees).normal()
}

#[test]
fn any_fair_order_of_calls_gives_the_documents_that_the_engine_gives() {
    let mut grown = 0;
    for seed in seeds(400) {
        let case = Draw::new(seed).case(&[]);
        let (text, order) = (case.text(), |n| rewrite(case.documents.clone(), &case.services, &mut Rng::with_seed(n)));
        let (Some(expected), Some(other)) = (order(1), order(2)) else { continue };
        assert_eq!(expected, other, "seed {seed}\n{text}");
        let mut rewriting = Rewriting::new(&system(&text), &limits()).unwrap();
        while rewriting.step().unwrap().is_some() {}
        for (name, document) in &expected {
            let found = Node::of(&rewriting.document(name).unwrap());
            assert_eq!(found.normal().to_string(), document.to_string(), "seed {seed}\n{text}");
            assert_eq!(found.size(), document.size(), "seed {seed} is not reduced");
        }
        assert_eq!(system(&text).terminates(&limits()), Ok(true), "seed {seed}\n{text}");
        grown += usize::from(expected["d"] != case.documents["d"].normal());
    }
    assert!(grown > 100, "{grown}");
}

#[test]
fn lazy_and_eager_answers_agree_with_the_answer_at_the_fixpoint() {
    let (mut answered, mut spared) = (0, 0);
    for seed in seeds(400) {
        let case = Draw::new(seed).case(&[]);
        let (text, system) = (case.text(), system(&case.text()));
        let Some(documents) = rewrite(case.documents.clone(), &case.services, &mut Rng::with_seed(seed)) else {
            continue;
        };
        let expected = forest(case.query.evaluate(&documents, false).iter().map(Node::without_calls));
        let mut strategies = vec![limits(), limits().eager(true)];
        strategies.extend((system.class() == Class::Acyclic).then(|| limits().fire_once(true)));
        let answers: Vec<_> = strategies.iter().map(|options| system.run("q", options).unwrap()).collect();
        for (answer, options) in answers.iter().zip(&strategies) {
            let found = forest(answer.trees().iter().map(Node::of));
            assert_eq!(found.to_string(), expected.to_string(), "seed {seed}, {options:?}\n{text}");
            assert!(answer.is_complete() && answer.trees().len() == expected.children.len(), "seed {seed}\n{text}");
        }
        answered += usize::from(!expected.children.is_empty());
        spared += usize::from(answers[0].calls() < answers[1].calls());
    }
    assert!(answered > 50 && spared > 100, "{answered} {spared}");
}

#[test]
fn lazy_and_eager_answers_agree_on_infinite_simple_systems() {
    let mut infinite = 0;
    for seed in seeds(600) {
        let text = Draw::new(seed).case(&[]).text();
        let system = system(&text);
        if system.class() == Class::Simple && system.terminates(&limits()) == Ok(false) {
            let [lazy, eager] = [false, true].map(|eager| system.run("q", &limits().eager(eager)).unwrap());
            assert_eq!(lazy.is_complete(), eager.is_complete(), "seed {seed}\n{text}");
            assert_eq!(system.is_finite("q", &limits()), Ok(lazy.is_complete()), "seed {seed}\n{text}");
            if lazy.is_complete() {
                let [lazy, eager] = [lazy, eager].map(|answer| forest(answer.trees().iter().map(Node::of)));
                assert_eq!(lazy, eager, "seed {seed}\n{text}");
                infinite += 1;
            }
        }
    }
    assert!(infinite > 5, "{infinite}");
}

#[test]
fn subsumption_and_reduction_of_wide_trees_follow_the_definitions() {
    let mut subsumed = 0;
    for seed in seeds(60) {
        let mut draw = Draw::new(seed);
        let mut wide = |width| Node::new("r", (0..width).map(|_| draw.tree(3, &["1", "2", "a"])).collect::<Vec<_>>());
        let (large, extra) = (wide(40), wide(seed as usize % 2));
        let small = Node::new("r", large.children[..12].iter().map(Node::normal).chain(extra.children));
        let [one, other] = [&small, &large].map(|node| tree(&node.to_string()));
        assert_eq!(one.is_subsumed_by(&other), small.is_subsumed_by(&large), "seed {seed}");
        let (reduced, union) = (Node::of(&other.reduced()), Node::of(&one.union(&other).unwrap()));
        assert_eq!((reduced.normal(), reduced.size()), (large.normal(), large.normal().size()), "seed {seed}");
        assert_eq!(union.normal(), Node::new("r", [&small.children[..], &large.children].concat()).normal());
        subsumed += usize::from(small.is_subsumed_by(&large));
    }
    assert!(subsumed > 30, "{subsumed}");
}
