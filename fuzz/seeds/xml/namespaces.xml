<?pi data?><shop xmlns="urn:d" xmlns:p="urn:p" xml:lang="en"><p:book p:id='b&amp;1'><![CDATA[<]]>é<!--c--></p:book><book xmlns=""><title>T</title></book></shop>
