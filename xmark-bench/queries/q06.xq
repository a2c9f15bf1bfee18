(: Descendants: how many items all regions list. :)
<q06>{ for $regions in //site/regions return count($regions//item) }</q06>
