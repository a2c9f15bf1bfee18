(: Aggregation: how many people fall in each band of income. :)
let $people := /site/people/person
return <q20>
  <high>{ count($people/profile[@income >= 100000]) }</high>
  <middle>{ count($people/profile[@income >= 30000 and @income < 100000]) }</middle>
  <low>{ count($people/profile[@income < 30000]) }</low>
  <unknown>{ count($people[not(profile/@income)]) }</unknown>
</q20>
