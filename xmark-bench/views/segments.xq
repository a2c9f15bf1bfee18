(: union, intersect and except: the audiences of a campaign. :)
let $wealthy := /site/people/person[profile/@income > 80000]
let $online := /site/people/person[homepage]
let $local := /site/people/person[address/country = "United States"]
return <segments>
  <reach>{ count($wealthy union $online) }</reach>
  <by-web>{ ($wealthy intersect $online) ! <to>{ @id }</to> }</by-web>
  <by-post>{ (($wealthy intersect $local) except $online) ! <to>{ @id, address/city/text() }</to> }</by-post>
</segments>
