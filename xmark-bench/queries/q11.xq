(: Inequality join: for each person, how many auctions opened below a five-thousandth of their income. :)
<q11>{
  for $person in /site/people/person
  let $cheap := /site/open_auctions/open_auction/initial[$person/profile/@income > 5000 * .]
  return <affordable to="{ $person/name }">{ count($cheap) }</affordable>
}</q11>
