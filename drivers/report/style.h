/* The style sheet of report.html. Nothing scrolls inside the page, so that it prints whole. */
#ifndef STRIATE_DRIVERS_REPORT_STYLE_H
#define STRIATE_DRIVERS_REPORT_STYLE_H

static const char REPORT_STYLE[] =
    "body{font:15px/1.5 system-ui,sans-serif;color:#222;background:#fff;max-width:1200px;margin:1.5em auto;"
    "padding:0 1em;overflow-wrap:anywhere}\n"
    "h1{font-size:24px;margin:0 0 .4em}\n"
    "h2{font-size:20px;margin:1.8em 0 .6em;border-bottom:1px solid #ddd;break-after:avoid}\n"
    "h3{font-size:16px;margin:1.6em 0 .5em;break-after:avoid}\n"
    "p{max-width:62em}\n"
    "a{color:#0062a0}\n"
    "nav{columns:22em;font-size:14px}\n"
    "nav a{display:block}\n"
    ".finding{font-size:19px;line-height:1.4;margin:.4em 0 .9em}\n"
    ".notice{border-left:4px solid #d55e00;background:#fdf1e8;padding:.5em .9em}\n"
    ".subject{font-size:13px;color:#555;margin:0}\n"
    "pre{background:#f4f4f4;padding:.7em;white-space:pre-wrap;font-size:13px}\n"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:14px;margin:1em 0}\n"
    "th,td{padding:.2em .5em;border-bottom:1px solid #e4e4e4;text-align:left}\n"
    "th,.word{overflow-wrap:normal}\n"
    "th{vertical-align:bottom}\n"
    "tr{break-inside:avoid}\n"
    ".number{text-align:right}\n"
    "td.number{white-space:nowrap}\n"
    ".figures{display:flex;flex-wrap:wrap;align-items:flex-start;gap:1.2em;margin:1em 0}\n"
    ".lead{flex-wrap:nowrap;break-inside:avoid}\n"
    "figure{margin:0;max-width:100%;min-width:0;break-inside:avoid}\n"
    "figure>img{display:block;max-width:100%;object-fit:contain;object-position:left}\n"
    ".lead img{max-height:520px}\n"
    "figcaption,.scale{width:0;min-width:100%;font-size:13px;color:#555}\n"
    "figcaption{margin-top:.3em}\n"
    ".picture{min-width:130px}\n"
    ".scale>div{max-width:256px;display:flex;justify-content:space-between;margin-top:5px}\n"
    ".scale .bar{height:10px;border:1px solid #999;background:linear-gradient(90deg,#000,#fff);"
    "print-color-adjust:exact;-webkit-print-color-adjust:exact}\n"
    ".scale .ends{margin:0}\n"
    ".settings{columns:17em;font-size:13px;color:#444}\n"
    "@media print{body{font-size:12px;margin:0;padding:0}.finding{font-size:15px;break-after:avoid}"
    "table{font-size:8px}th,td{padding:.15em .3em}figcaption,.scale,.settings{font-size:9px}"
    "figure>img{zoom:.58;max-height:1500px}.files{display:none}}\n";

#endif
