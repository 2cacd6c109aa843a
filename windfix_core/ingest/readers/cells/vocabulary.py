"""The names that people give columns. Patterns see them in lower case, with single spaces between words."""

import re


def _words(*words: str, anywhere: str = "") -> re.Pattern[str]:
    """Return a pattern of whole `words`, or of parts `anywhere`: Chinese has no spaces, and German few."""
    return re.compile(rf"(?<![a-z])(?:{'|'.join(words)})(?![a-z])" + (f"|{anywhere}" if anywhere else ""))


def _name(role: str, *patterns: str) -> tuple[str, re.Pattern[str]]:
    return role, re.compile("|".join(patterns))


_WHEN = r"(?:date ?time|time ?stamp|time|date|hour|dt|at)"
_STATION_WORD = r"(?:stations?|stn|sta|site|buoy|turb(?:ine)?|wtg?|farm|location|wmo|icao)"

# Whole names. Of two columns for one role, that with the earlier pattern is taken.
ROLE_WORDS = [
    _name("source", r"source"),
    _name("station", r"stations?"),
    _name(
        "station",
        rf"{_STATION_WORD} ?(?:id|no|nr|num|number|code)|station id [cd]|stn|stid|sid|id station|numer sta",
        r"climate id|区?站号|[台测]站号|.{0,4}(?:[站点机场标组塔]编号|站代码|站 ?id|点 ?id|机号)",
    ),
    _name(
        "station",
        rf"{_STATION_WORD}(?: ?name)?|name",
        r".{0,3}(?:站名|[站点场]名称)|站点|[台测场]站|风机|风电场|浮标|测风塔",
    ),
    _name("station", r"(?:\w+ )+(?:station|turbine)(?: id| name)?|station (?:abbr|location)|zone ?id|지점"),
    _name("station", r"id|wban|estacion|city|airport|编号"),
    _name(
        "issue_time",
        r"(?:(?:forecast|model|nwp) ?)?"
        rf"(?:issued?|init(?:ial(?:i[sz]ation)?)?|ref(?:erence)?|base|run|cycle|analysis) ?{_WHEN}?",
        r"(?:预报)?(?:起报|初始|发布)(?:时间|时刻|时次|日期|时)?",
    ),
    _name(
        "valid_time",
        rf"(?:valid(?:ity)?|target) ?{_WHEN}?|(?:forecast|fcst) ?(?:date ?time|time|date)",
        r"(?:预报|预测|有效|目标)(?:时间|时刻|日期)",
    ),
    _name(
        "lead",
        r"(?:(?:forecast|fcst) ?)?(?:lead ?(?:time)?|horizon|step) ?(?:h|hrs?|hours?|min|minutes?|days?)?",
        r"(?:forecast|fcst|f) ?(?:hours?|hr|period)|fxx|tau|(?:预报|预测)?时效|提前量",
    ),
    _name(
        "time",
        r"(?:(?:obs?|observation|observed|measurement|record|report|sample) ?)?"
        rf"(?:{_WHEN}|data ?time|date and time|time and date)s?(?: iso)?",
        r"(?:观测|资料|数据|采集|记录|监测|统计|测量)?(?:日期 ?时间|时间戳?|时刻|日期|时次)",
        r"時間|일시|年月日[时時]?分?|yyyymmdd(?:hh(?:mm)?)?|hh ?mm|hr ?mn",
    ),
    _name(
        "time",
        r"mess ?datum|datum(?: (?:uhr)?zeit)?|zeit(?:stempel|punkt)?|uhrzeit|(?:fecha|data)(?: hora)?",
        r"hora|heure|tijd|tid|ts|ds|epoch|unix ?time",
    ),
    _name(
        "member", r"(?:ens(?:emble)? ?)?(?:member|realization)(?: id| no| number)?|(?:集合)?成员(?:编?号)?"
    ),
    _name("member", r"ens|perturbation(?: number)?"),
    _name("year", r"year|yyyy|yy|yr|jahr|年份?"),
    _name("month", r"month|mon?|mm?|monat|月份?"),
    _name("day", r"day|dy|tag|日"),
    _name("day_of_year", r"doy|day of year|julian day"),
    _name("hour", r"hh(?: 24)?|hr|h|stunde|小?时"),
    _name("minute", r"minutes?|min|mn|mi|分钟?"),
    _name("second", r"seconds?|sec|秒"),
    _name("half_day", r"am ?pm"),
    _name("unit", r"(?:speed )?units?|单位"),
    _name("zone", r"time ?zone|tz|时区"),
    _name("latitude", r"(?:station )?lat(?:itude)?|纬度|北纬|(?:geo ?)?breite"),
    _name("longitude", r"(?:station )?(?:lon|long|lng|longitude)|经度|东经|(?:geo ?)?laenge"),
    _name(
        "model_elevation",
        r"model ?(?:elev(?:ation)?|alt(?:itude)?|orography|terrain) ?m?|模式(?:海拔|地形)(?:高度)?",
    ),
    _name(
        "capacity",
        r"(?:(?:installed |rated |nominal )?capacity|(?:installed|rated|nominal) power)(?: [kmg] ?w)?",
        r"(?:总?装机|额定)?容量(?: ?[km]w)?|额定功率(?: ?[km]w)?",
    ),
    _name("elevation", r"(?:station )?(?:elev(?:ation)?|alt(?:itude)?) ?m?|.{0,3}[海拔][拔海](?:高度)?"),
    _name("height", r"(?:hub|sensor|anemometer)? ?height ?m?|(?:轮毂|测风|传感器)?高度"),
    _name("row_number", r"|no|index|record|row|unnamed \d+|index level \d+|序号"),
]

_SIDE = r"(?:obs|observed|measured|real|actual|forecast|fcst|fc|pred|nwp|model)"
_COMPONENT = (
    rf"^(?:{_SIDE} )?"
    + r"(?:\d+ ?m? ?)?(?:wind ?)?(?:{0}|{0}grd|{0}as|{0}wnd)(?![a-z])|{0} comp|{0} ?分量|{0} ?风"
)
# Words within a name.
WIND_WORDS = {
    "u": re.compile(_COMPONENT.format("u") + r"|eastward|zonal|\bx wind|纬向风"),
    "v": re.compile(_COMPONENT.format("v") + r"|northward|meridional|\by wind|经向风"),
    "direction": _words(
        r"(?:wind|wnd|w)? ?dir(?:ection)?|wd|drct|win d|wddir|wind (?:deg|bearing)|^ddd?|^d$",
        r"direc(?:cion|ao|ción)|direc?ção|vane",
        anywhere="风向|風向|风力方向|풍향|richtung|richting|riktning|retning|winddir",
    ),
    "speed": _words(
        r"(?:wind|wnd|w)? ?(?:speed|spd|vel(?:ocity)?)|ws|wsp|wdsp|wspm|sknt|sped|win s|sfc ?wind",
        r"^si \d+|^ff|^f$|vitesse|velocidade?|anem(?:ometer)?",
        anywhere="风速|風速|풍속|geschwindigkeit|snelheid|hastighe|windspeed",
    ),
}
GUST_COMPONENTS = {
    "gust_u": _words(r"u|x|eastward|zonal|ugust|efg", anywhere="纬向"),
    "gust_v": _words(r"v|y|northward|meridional|vgust|nfg", anywhere="经向"),
}
"""In the name of a gust, the words that make it one of its components."""
BARE_WIND = re.compile(
    r"(?:mean |avg |average )?(?:wind|vent|viento|风)(?: mean| avg| average)?(?: \d+ ?m?)?"
)
GRADE = _words(
    r"bft|beaufort|wind (?:force|scale)|windstärke",
    anywhere="风力等?级|风[速力] 级$|风级|風力階級|^(?:平均)?风力$",
)
GRADE_AS_UNIT = re.compile(r"(?:(?:wind )?(?:speed )?units? |(?:风速)?单位 )?(?:bft|beaufort(?: scale)?|级)")
SPREAD_WORDS = re.compile(
    r"(?:ens(?:emble)? )?(?:(?:wind ?)?speed (?:\d+ m )?|ws )?spread|(?:集合|风速)离散度"
)
PARAMETER = re.compile(
    r"(?:param(?:eter)?|variable|var|element|elem|quantity|metric|measurand|data ?type)(?: name| id| code)?"
    r"|(?:气象|观测)?要素(?:名称?)?|变量名?"
)
VALUE_WORDS = re.compile(
    r"(?:obs |measured |param(?:eter)? )?(?:value|val)|wert|valor|valeur|(?:数|观测|要素)?值"
)
"""With PARAMETER, the columns of a table that has a row for each parameter."""
NOTE_WORDS = re.compile(
    r"(?:(?:measurement|quality|report|source|station|data|qc|unit) )*"
    r"(?:code|type|flag|id|attributes?|units?|method|标志|标识|代码|类型)"
)
"""After the name of another column, these make a note on that one."""
ID_WORDS = re.compile(
    r"(?!.*(?:quality|qc|flag|report|record|row|obs|element|param|weather|status|product))"
    r"(?:.*(?:\b(?:id|identifier|serial|sid)|编号|名称)"
    r"|(?:sensor|device|logger|mast|platform|place)(?: name| no| number| code)?)"
)
"""A name that is not known as a station's, but may be one."""
OF_A_STATION = _words(
    r"press(?:ure|ion|ao)?|pres(?:ion)?|(?:luft)?druck|temp(?:[eé]rature)?|altitude|elevation|height",
    r"distance|power|puissance|speed|vitesse",
)
"""With the word "station" or "turbine", these name something that is measured there."""
_NO_FLAG = r"^(?!.*(?:limit|set ?point|cap\b|factor|code|reason|限值|上限|指令|设定|原因|代码|累计))"
FLAG_WORDS = {
    "curtailed": re.compile(rf"{_NO_FLAG}.*(?:curtail|derat(?:ed|ing)|限电|弃风)"),
    "outage": re.compile(rf"{_NO_FLAG}.*(?:outage|停机)"),
}
AVAILABLE_WORDS = re.compile(
    r"(?:avail(?:able)?|running|online|operating) ?cap(?:acity)?\b|(?:可用|开机|运行|并网)(?:装机)?容量"
)
PERIOD_WORDS = {
    "first": re.compile(
        r"(?:first|start|begin|from)(?: ?(?:date ?time|time|date))?|.{0,4}(?:开始|起始)(?:时间|日期)?"
    ),
    "last": re.compile(
        r"(?:last|end|until|to)(?: ?(?:date ?time|time|date))?|.{0,4}(?:结束|截止|终止)(?:时间|日期)?"
    ),
}
"""The two ends of an outage."""
NO_INSTRUMENT = _words(
    r"wind|wnd|speed|spd|ws|wspd|wsp|vel(?:ocity)?|dir(?:ection)?|wd|wdir|win|anem|vane|avg|mean|average",
    r"deg(?:rees?)?|ch \d+|(?:\d+ )?\d+ m|[nesw]{1,3}|d",
    anywhere=r"平均|风[速向]|\d+ 米|度",
)
"""What is left of a speed's or a direction's name without these tells its instrument or model."""
ORIGIN = _words(r"wrf|gfs|ecmwf|ifs|icon|era|merra|hrrr|lidar|sodar|mast|buoy|tower|sonic")
"""Words that name a model or an instrument."""
INSTANT_WORDS = _words(r"inst(?:ant(?:aneous)?)?", anywhere="瞬[时间]")
NOT_THE_MEAN_WIND = _words(
    r"gusts?|gst|max(?:imum|ima)?|(?<!\d )min(?:imum)?|hi(?:gh)?|lull|peak|rafale|rajada|racha|fx|daily",
    r"std(?:ev)?|sd|dev|sigma|err(?:or)?|flag|qc|q|quality|ind|count|ti|normal|uncertainty|bft|beaufort",
    r"dispersion|[zw] wind|broad|spread|percentile|quantile|probability|prob|anomaly|availability",
    r"uncert|source|status|(?:ac)?cumulat(?:ed|ive)|(?:ws|speed) p (?:75|90|95|99)",
    r"deviation|variance|turbulence|intensity|shear|relative|apparent|rpm",
    r"rotor|gen(?:erator)?|shaft|nacelle dir(?:ection)?|yaw|current|waves?|swell|ship|vertical|radiation",
    anywhere="最大|极大|最小|阵风|标准[差偏]|偏差|误差|质控|质量|品質|均質|离散|标[志识]|垂直|相对|级|出现时间|spitze|böe"
    "|(?<!au)gust(?!a[vf])|極大|陣風|標準[差偏]|累[计积計積]",
)
SIDES = {
    "forecasts": _words(r"forecast(?:s|ed)?|fcst|fc|pred(?:icted|iction)?|nwp|model", anywhere="预[报测]值?"),
    "observations": _words(
        r"real|actual|obs(?:erved|ervations?)?|measured|scada", anywhere="(?:实[测际况]|观测)值?"
    ),
}
_WORD = "|".join(
    [r"(?<![a-z])(?:wind[ _]?)?(?:speed|spd|ws|wspd|dir(?:ection)?|wd|wdir)(?![a-z])|(?:平均)?风[速向]"]
    + [side.pattern for side in SIDES.values()]
)
AFFIX = re.compile(rf"^(?:(?:{_WORD})[ _.:-]*)+|(?:[ _.:-]*(?:{_WORD})(?:[ _]?\d+m)?)+$", re.I)
"""What stands before or after a station's name in a wide table."""
OTHER_QUANTITY = re.compile(
    r"(?:^| )(?:temp(?:erature)?|power|pressure|humidity|rain)$|[温湿]度|气[温压]|功率|降水"
)
ZONE = re.compile(
    r"(?<![a-z])(?:(?P<offset>(?:utc|gmt) ?[+-] ?\d\d?(?::?\d\d)?)|(?P<utc>utc|gmt|z|ut)"
    r"|(?P<beijing>bjt|beijing(?: time)?)"
    r"|(?P<local>local(?: standard)?|lst|lt|[cemp][sd]t|ces?t|mes?z|[bijk]st))(?![a-z])"
    r"|(?P<utc_zh>(?:协调)?世界时间?)|(?P<beijing_zh>北京时间?)|(?P<local_zh>[当本]地|地方时)",
    re.I,
)
# Networks that leave the unit out of the file.
KNOWN_UNITS = {"sknt": "knots", "sped": "mph", "wdsp": "knots"}
# The start of MeteoSwiss's codes gives the unit.
KNOWN_UNITS |= {
    f"{code} {period} {statistic}": unit
    for code, unit in {"fkl 010": "m/s", "fve 010": "m/s", "fu 3010": "km/h"}.items()
    for period in "zh"
    for statistic in "013"
}
