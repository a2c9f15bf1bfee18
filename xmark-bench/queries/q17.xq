(: Missing elements: people without a home page. :)
<q17>{
  for $person in /site/people/person[not(homepage/text())]
  return <offline name="{ $person/name }"/>
}</q17>
