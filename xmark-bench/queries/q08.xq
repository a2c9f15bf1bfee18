(: Join: each person with the number of their purchases. :)
<q08>{
  for $person in /site/people/person
  let $purchases := /site/closed_auctions/closed_auction[buyer/@person = $person/@id]
  return <buyer name="{ $person/name }">{ count($purchases) }</buyer>
}</q08>
