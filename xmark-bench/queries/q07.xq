(: Descendants: how many pieces of prose the site holds. :)
<q07>{
  for $site in /site
  return count($site//description) + count($site//annotation) + count($site//emailaddress)
}</q07>
