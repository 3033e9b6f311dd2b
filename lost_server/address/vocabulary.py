"""The words of addresses and their abbreviations, after USPS Publication 28 and NENA's registries.

A table is entries between semicolons or line ends: the word spelled out, then its short forms.
"""


def _entries(table: str) -> list[list[str]]:
    entries = table.replace("\n", ";").split(";")
    return [[form.strip() for form in entry.split(",")] for entry in entries if entry.strip()]


def _spelled_out(table: str) -> dict[str, str]:
    """Each form to the first entry that has it."""
    return {form.lower(): entry[0] for entry in reversed(_entries(table)) for form in entry}


def _canonical(table: str) -> dict[str, str]:
    """Each form to the first short form, or to the word itself if it has none."""
    return {form.lower(): entry[:2][-1].lower() for entry in _entries(table) for form in entry}


_TYPES = """
Alley,aly,allee,ally,al; Annex,anx,anex,annx; Arcade,arc; Avenue,ave,av,aven,avenu,avn,avnue
Bayou,byu,bayoo; Beach,bch; Bend,bnd; Bluff,blf,bluf; Bluffs,blfs; Bottom,btm,bot,bottm
Boulevard,blvd,boul,boulv,blv,bl; Branch,br,brnch; Bridge,brg,brdge; Brook,brk; Brooks,brks
Burg,bg; Burgs,bgs; Bypass,byp,bypa,bypas,byps; Camp,cp,cmp; Canyon,cyn,canyn,cnyn; Cape,cpe
Causeway,cswy,causwa; Center,ctr,cen,cent,centr,centre,cnter,cntr; Centers,ctrs
Circle,cir,circ,circl,crcl,crcle; Circles,cirs; Cliff,clf; Cliffs,clfs; Club,clb; Common,cmn
Commons,cmns; Corner,cor; Corners,cors; Course,crse; Court,ct,crt; Courts,cts; Cove,cv; Coves,cvs
Creek,crk; Crescent,cres,crsent,crsnt; Crest,crst; Crossing,xing,crssng; Crossroad,xrd
Crossroads,xrds; Curve,curv; Dale,dl; Dam,dm; Divide,dv,div,dvd; Drive,dr,driv,drv; Drives,drs
Estate,est; Estates,ests; Expressway,expy,exp,expr,expw,expwy; Extension,ext,extn,extnsn
Extensions,exts; Fall; Falls,fls; Ferry,fry,frry; Field,fld; Fields,flds; Flat,flt; Flats,flts
Ford,frd; Fords,frds; Forest,frst; Forge,frg,forg; Forges,frgs; Fork,frk; Forks,frks; Fort,ft,frt
Freeway,fwy,freewy,frway,frwy; Garden,gdn,gardn,grden,grdn; Gardens,gdns,grdns
Gateway,gtwy,gatewy,gatway,gtway; Glen,gln; Glens,glns; Green,grn; Greens,grns; Grove,grv,grov
Groves,grvs; Harbor,hbr,harb,harbr,hrbor; Harbors,hbrs; Haven,hvn; Heights,hts,ht,hgts
Highway,hwy,highwy,hiway,hiwy,hway,hy; Hill,hl; Hills,hls; Hollow,holw,hllw,holws; Inlet,inlt
Island,is,islnd; Islands,iss,islnds; Isle; Junction,jct,jction,jctn,junctn,juncton
Junctions,jcts,jctns; Key,ky; Keys,kys; Knoll,knl,knol; Knolls,knls; Lake,lk; Lakes,lks; Land
Landing,lndg,lndng; Lane,ln; Light,lgt; Lights,lgts; Loaf,lf; Lock,lck; Locks,lcks
Lodge,ldg,ldge,lodg; Loop,lp; Mall; Manor,mnr; Manors,mnrs; Meadow,mdw; Meadows,mdws,medows; Mews
Mill,ml; Mills,mls; Mission,msn,missn,mssn; Motorway,mtwy; Mount,mt,mnt
Mountain,mtn,mntain,mntn,mountin,mtin; Mountains,mtns,mntns; Neck,nck; Orchard,orch,orchrd
Oval,ovl; Overpass,opas; Park,prk,pk; Parkway,pkwy,parkwy,pkway,pky; Parkways,pkwys; Pass
Passage,psge; Path; Pike; Pine,pne; Pines,pnes; Place,pl; Plain,pln; Plains,plns; Plaza,plz,plza
Point,pt; Points,pts; Port,prt; Ports,prts; Prairie,pr,prr; Radial,radl,rad,radiel; Ramp
Ranch,rnch; Ranches,rnchs; Rapid,rpd; Rapids,rpds; Rest,rst; Ridge,rdg,rdge; Ridges,rdgs
River,riv,rvr,rivr; Road,rd; Roads,rds; Route,rte,rt; Row; Rue; Run; Shoal,shl; Shoals,shls
Shore,shr; Shores,shrs; Skyway,skwy; Spring,spg,spng,sprng; Springs,spgs,spngs,sprngs; Spur
Square,sq,sqr,sqre,squ; Squares,sqs,sqrs; Station,sta,statn,stn; Stravenue,stra,strav,stravn
Stream,strm; Street,st,str,strt; Streets,sts; Summit,smt,sumit; Terrace,ter,terr; Throughway,trwy
Trace,trce; Track,trak,trk; Trafficway,trfy; Trail,trl,tr; Trailer,trlr; Tunnel,tunl,tunel,tunnl
Turnpike,tpke,trnpk,turnpk,tpk; Underpass,upas; Union,un; Unions,uns; Valley,vly,vally,vlly
Valleys,vlys; Viaduct,via,vdct,viadct; View,vw; Views,vws; Village,vlg,vill,villg; Villages,vlgs
Ville,vl; Vista,vis,vist,vst,vsta; Walk; Wall; Way,wy; Ways; Well,wl; Wells,wls
Avenida,avda; Calle; Camino; Paseo; Boardwalk; Chase; Close; Concourse; Connector; Cutoff
Driveway; Esplanade; Gulch; Overlook; Promenade; Thruway; Tollway; Wharf; Wynd
"""
STREET_TYPE_NAMES = _spelled_out(_TYPES)
STREET_TYPE_WORDS = _canonical(_TYPES)
# Types that are seldom part of a name, so they mark where a street ends.
COMMON_TYPES = frozenset(
    {"st", "ave", "rd", "dr", "ln", "blvd", "ct", "pl", "cir", "ter", "trl", "way", "pkwy", "hwy"}
)

# A short form that is one plain word (I, US, County) counts only before a route's number.
_HIGHWAYS = """
Interstate,interstate,i,ih,interstate hwy,interstate route
United States Highway,ushwy,ush,us,us hwy,u s hwy,united states hwy
United States Route,usrte,us route,u s route
State Highway,sth,sh,state hwy,st hwy; State Trunk Highway,sth,state trunk,state trunk hwy
State Route,sr,st route; State Road,staterd,st road
County Highway,cth,ch,co hwy,cty hwy,cnty hwy
County Trunk Highway,cth,county trunk,cty tk,co trunk,cty trunk,cty trunk hwy
County Road,cr,co road,cty road,cnty road; County Route,corte,co route,cty route
Town Highway,townhwy,town hwy
Township Road,twprd,twp road; Farm to Market Road,fm,fm road,farm to market,f m,f m road,farm road
Ranch to Market Road,rm,rm road,ranch to market; Private Road,pvtrd,pvt road
Forest Service Road,fsr,fs road,usfs road
"""


def _phrase(form: str) -> tuple[str, ...]:
    return tuple(STREET_TYPE_WORDS.get(word, word) for word in form.split())


HIGHWAY_NAMES = {_phrase(form): name for form, name in _spelled_out(_HIGHWAYS).items()}
HIGHWAY_WORDS = {_phrase(form): word for form, word in _canonical(_HIGHWAYS).items()}
# Who keeps the road. A highway and a route of one state are the same road by two names.
HIGHWAY_SYSTEMS = {word: word for word in HIGHWAY_WORDS.values()} | {
    **dict.fromkeys(("ushwy", "usrte"), "us"),
    **dict.fromkeys(("sth", "sr", "staterd"), "state"),
    **dict.fromkeys(("cth", "cr", "corte"), "county"),
}

DIRECTIONS = _spelled_out("""
North,n; South,s; East,e; West,w; Northeast,ne; Northwest,nw; Southeast,se; Southwest,sw
""")
MODIFIERS = _spelled_out("""
Extension,ext,extn; Extended,extd; Business,bus,bsns; Alternate,alt; Bypass,byp; Old; Lower,lwr
Upper,upr; Northbound,nb; Southbound,sb; Eastbound,eb; Westbound,wb; Connector,conn
""")
SEPARATORS = ("of the", "de las", "de los", "de la", "in the", "to the", "of", "del", "des", "de")

UNIT_TYPES = _spelled_out("""
Apartment,apt,apmt,aptmt; Suite,ste; Unit; Lot; Space,spc,sp; Trailer,trlr; Office,ofc; Slip; Pier
Department,dept; Hangar,hngr; Cabin; Condo; Site; Stop; Building,bldg,bld; Floor,fl,flr; Room,rm
Basement,bsmt; Front,frnt; Rear; Lower,lowr; Upper,uppr; Penthouse,ph; Lobby,lbby; Side
""")
# These need no number or letter after them.
LONE_UNIT_TYPES = frozenset(
    {"Basement", "Front", "Rear", "Lower", "Upper", "Penthouse", "Lobby", "Side", "Office"}
)
# Words that tell a responder the way, and that no town's name holds.
NOTE_WORDS = frozenset(
    """entrance entry exit door doorway stairs stairwell upstairs downstairs elevator hallway
    basement lobby floor garage driveway parking sidewalk porch backyard buzzer buzz bell code attn
    attention box pobox behind beside near nearby opposite across outside inside next between
    from please call ask""".split()  # noqa: SIM905
)
# These do too when there are no others: "blue house", but not Front Royal.
PLAIN_WORDS = frozenset(
    """front back rear side left right top bottom main first second last north south east west the
    a at in on of by to c o up down end corner house home building office store shop barn shed yard
    lot gate dock desk area trailer red blue green yellow white grey gray brown black
    brick""".split()  # noqa: SIM905
)

_US_STATES = """
AL,Alabama; AK,Alaska; AZ,Arizona; AR,Arkansas; CA,California; CO,Colorado; CT,Connecticut
DE,Delaware; DC,District of Columbia; FL,Florida; GA,Georgia; HI,Hawaii; ID,Idaho; IL,Illinois
IN,Indiana; IA,Iowa; KS,Kansas; KY,Kentucky; LA,Louisiana; ME,Maine; MD,Maryland
MA,Massachusetts; MI,Michigan; MN,Minnesota; MS,Mississippi; MO,Missouri; MT,Montana; NE,Nebraska
NV,Nevada; NH,New Hampshire; NJ,New Jersey; NM,New Mexico; NY,New York; NC,North Carolina
ND,North Dakota; OH,Ohio; OK,Oklahoma; OR,Oregon; PA,Pennsylvania; RI,Rhode Island
SC,South Carolina; SD,South Dakota; TN,Tennessee; TX,Texas; UT,Utah; VT,Vermont; VA,Virginia
WA,Washington; WV,West Virginia; WI,Wisconsin; WY,Wyoming; PR,Puerto Rico; GU,Guam
VI,Virgin Islands; AS,American Samoa; MP,Northern Mariana Islands
"""
_PROVINCES = """
AB,Alberta; BC,British Columbia; MB,Manitoba; NB,New Brunswick; NL,Newfoundland and Labrador
NS,Nova Scotia; NT,Northwest Territories; NU,Nunavut; ON,Ontario; PE,Prince Edward Island
QC,Quebec; SK,Saskatchewan; YT,Yukon
"""
STATES = _spelled_out(_US_STATES + _PROVINCES)
PROVINCE_CODES = frozenset(_spelled_out(_PROVINCES).values())
WITHOUT_COUNTIES = PROVINCE_CODES | {"AK", "DC", "PR", "GU", "VI", "AS", "MP"}
WITH_INDEPENDENT_CITIES = frozenset({"MD", "MO", "NV", "VA"})
COUNTRIES = _spelled_out("US,usa,united states,united states of america; CA,can,canada")

_ORDINALS = """first,second,third,fourth,fifth,sixth,seventh,eighth,ninth,tenth,eleventh,twelfth,\
thirteenth,fourteenth,fifteenth,sixteenth,seventeenth,eighteenth,nineteenth"""
_TENS = ("twent", "thirt", "fort", "fift", "sixt", "sevent", "eight", "ninet")
TENS = {f"{stem}y": 10 * tens for tens, stem in enumerate(_TENS, 2)}
ORDINALS = {word: number for number, word in enumerate(_ORDINALS.split(","), 1)} | {
    f"{word[:-1]}ieth": number for word, number in TENS.items()
}
