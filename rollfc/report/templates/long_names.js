// On a phone, a name may be wider than the page. It then breaks between its words, as after
// "Seasonal" in "SeasonalNaive", and not inside one. Tables scroll instead.
if (matchMedia("(max-width: 30rem)").matches) {
  const BETWEEN_WORDS = /(?<=[a-z])(?=[A-Z])|(?<=[_\/,(=])/;
  for (const element of document.querySelectorAll("p, li, h2, h3, figcaption, .answers strong")) {
    const tooLong = element.matches("h2, strong") ? /(\S{22,})/ : /(\S{32,})/;
    for (const node of [...element.childNodes].filter(node => node.nodeType === Node.TEXT_NODE)) {
      const pieces = node.data.split(tooLong).flatMap(text => tooLong.test(text)
        ? text.split(BETWEEN_WORDS).flatMap(word => [word, document.createElement("wbr")]).slice(0, -1)
        : [text]);
      node.replaceWith(...pieces);
    }
  }
}
