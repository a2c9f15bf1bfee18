<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<!DOCTYPE r SYSTEM "absent.dtd" [
<!ELEMENT r (a | b)*>
<!ENTITY % p "<!ENTITY e 'x&#38;#65;<b/>'>"> %p;
<!ATTLIST a k ID #IMPLIED v (one | two) "one" t NMTOKENS #FIXED " x  y ">
<!NOTATION n PUBLIC "n">
]>
<r><a k="i">&e;&#xE9;</a></r>
