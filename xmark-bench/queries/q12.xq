(: Inequality join: the count of Q11, for incomes above 50,000 only. :)
<q12>{
  for $person in /site/people/person
  let $income := $person/profile/@income
  where $income > 50000
  return <affordable on="{ $income }">{
    count(for $price in /site/open_auctions/open_auction/initial where $income > 5000 * $price return $price)
  }</affordable>
}</q12>
