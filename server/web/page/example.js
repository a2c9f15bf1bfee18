// What the page offers an empty store.

export const DOCUMENTS = {
  "market.xml": `<market>
  <lots>
    <lot id="1" start="40">Brass telescope</lot>
    <lot id="2" start="25">Oak writing desk</lot>
    <lot id="3" start="60">Star atlas</lot>
    <lot id="4" start="15">Copper kettle</lot>
  </lots>
  <bids>
    <bid lot="1" amount="55"/>
    <bid lot="3" amount="65"/>
    <bid lot="2" amount="30"/>
    <bid lot="1" amount="70"/>
  </bids>
</market>`,
};

export const VIEWS = {
  ranking: `let $market := doc("market.xml")/market
return <section>
  <h1>{ count($market/bids/bid) } bids so far</h1>
  <ol>{
    for $lot in $market/lots/lot
    let $bids := $market/bids/bid[@lot = $lot/@id]
    let $price := max(($lot/@start, $bids/@amount))
    order by $price descending
    return <li data-bids="{ count($bids) }">
      <b>{ $lot/text() }</b>
      <p>{ $price } euros</p>
    </li>
  }</ol>
</section>`,
  lot: `declare variable $id external := "1";
let $market := doc("market.xml")/market
for $lot in $market/lots/lot[@id = $id]
return <article>
  <h1>{ $lot/text() }</h1>
  <ul>{ for $bid in $market/bids/bid[@lot = $id] return <li>{ data($bid/@amount) }</li> }</ul>
</article>`,
};

export const UPDATE = `(: Raise the next lot's price. :)
let $m := doc("market.xml")/market
let $n := count($m/bids/bid) mod 4 + 1
let $lot := $m/lots/lot[$n]
let $bids := $m//bid[@lot = $n]/@amount
let $top := max(($lot/@start, $bids))
return insert node
  <bid lot="{ $n }" amount="{ $top + 45 }"/>
into $m/bids`;
